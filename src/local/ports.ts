import { createServer } from 'node:net';
import { Problem } from '../domain/problem.ts';
import { patiently } from './patiently.ts';
import type { State } from './state/format.ts';

export const LOOPBACK = '127.0.0.1';
const LAST_PORT = 65_535;

export function isPortFree(port: number): Promise<boolean> {
  if (port > LAST_PORT) return Promise.resolve(false);
  return new Promise((resolve) => {
    const probe = createServer((socket) => socket.destroy());
    probe.once('error', () => resolve(false));
    probe.listen(port, LOOPBACK, () => probe.close(() => resolve(true)));
  });
}

function offsetsIn({ clusters }: State): number[] {
  return clusters.flatMap(({ portOffsets }) => portOffsets);
}

/** The lowest port that no executor has and no other program listens on, as an offset from the first. */
export async function nextPortOffset(state: State): Promise<number | undefined> {
  const taken = new Set(offsetsIn(state));
  for (let offset = 0; state.firstPort + offset <= LAST_PORT; offset++) {
    if (!taken.has(offset) && (await isPortFree(state.firstPort + offset))) return offset;
  }
  return undefined;
}

/** Readers rely on the first port and on those that executors had before, so these are never swapped for others. */
export async function requireFreePorts(state: State): Promise<void> {
  for (const offset of new Set([0, ...offsetsIn(state)])) {
    const port = state.firstPort + offset;
    if (await patiently(() => isPortFree(port))) continue;
    const message = `Port ${port} is in use, or is not one that you may listen on. Stop what uses it, or give another --port.`;
    throw Problem.stalled('PortInUse', message);
  }
}
