import { once } from 'node:events';
import { createServer, get, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { Reply } from '../../../src/s3/reply.ts';

const MIB = 2 ** 20;
const STALLED_MS = 1000;

async function take(response: IncomingMessage, bytes: number): Promise<void> {
  for (let taken = 0; taken < bytes;) {
    const chunk = response.read() as Buffer | null;
    if (chunk === null) await once(response, 'readable');
    else taken += chunk.length;
  }
}

it('keeps a slow reader for as long as it takes some of a write, and no longer', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const request = get({ host: '127.0.0.1', port: (server.address() as AddressInfo).port });
  const [{ socket }, outgoing] = (await once(server, 'request')) as [IncomingMessage, ServerResponse];

  const reply = new Reply(outgoing, { firstByteMs: () => Infinity, stalledReaderMs: STALLED_MS });
  reply.prepare(200, [], 256 * MIB);
  const written = reply.write(Buffer.alloc(256 * MIB));
  const [response] = (await once(request, 'response')) as [IncomingMessage];

  // Each step takes more than the kernel buffers, so the sender must have seen it.
  let nowMs = performance.now();
  for (let step = 0; step < 3; step++) {
    reply.check((nowMs += 2 * STALLED_MS));
    expect(socket.destroyed).toBe(false);
    await take(response, 48 * MIB);
  }
  reply.check((nowMs += 2 * STALLED_MS));
  reply.check(nowMs + 2 * STALLED_MS);
  expect(socket.destroyed).toBe(true);
  await expect(written).rejects.toThrow('The reader has gone');
});
