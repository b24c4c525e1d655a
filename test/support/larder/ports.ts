import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { LOOPBACK } from '../../../src/api/routes.ts';
import { isPortFree } from '../../../src/local/ports.ts';

/** Below the ports that the kernel hands out, so that no connection takes one while its executor restarts. */
const [LOWEST_PORT, BLOCK_PORTS, BLOCKS] = [12_000, 50, 300];

export interface PortBlock {
  /** For `--port`. The one below it is free too, for the Storage page. */
  first: number;
  release(): void;
}

/** Listening on a block's lowest port reserves the block against every other test on this machine. */
export async function reservePorts(): Promise<PortBlock> {
  for (let attempt = 0; attempt < BLOCKS; attempt++) {
    const lowest = LOWEST_PORT + randomInt(BLOCKS) * BLOCK_PORTS;
    const guard = createServer().listen(lowest, LOOPBACK).unref();
    if (!(await once(guard, 'listening').catch(() => undefined))) continue;
    const others = Array.from({ length: BLOCK_PORTS - 1 }, (_, index) => isPortFree(lowest + 1 + index));
    if ((await Promise.all(others)).every(Boolean)) return { first: lowest + 2, release: () => guard.close() };
    guard.close();
  }
  throw new Error(`No block of ${BLOCK_PORTS} ports from ${LOWEST_PORT} up is free.`);
}
