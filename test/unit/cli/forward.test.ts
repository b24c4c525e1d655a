import { once } from 'node:events';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import { expect, onTestFinished, test } from 'vitest';
import { type WebSocket, WebSocketServer } from 'ws';
import { Forward } from '../../../src/cli/kubernetes/forward.ts';
import { Tunnel } from '../../../src/cli/kubernetes/tunnel.ts';
import { seededBytes } from '../../support/bytes.ts';

const [DATA, ERROR] = [0, 1];

function frame(channel: number, payload: Buffer): Buffer {
  return Buffer.concat([Buffer.of(channel), payload]);
}

/** A client's connection through a forward, and the API server's end of it, where a test can cause faults. */
async function forwarded(): Promise<{ client: Socket; pod: WebSocket }> {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(server, 'listening');
  const cluster = { server: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
  const config = { getCurrentCluster: () => cluster, applyToHTTPSOptions: () => undefined } as unknown as KubeConfig;
  const forward = await Forward.listen(0, (signal) => Tunnel.open(config, { namespace: 'a', name: 'b' }, signal));
  onTestFinished(() => {
    forward.close();
    server.close();
  });
  const client = connect(Number(new URL(forward.endpoint).port), '127.0.0.1');
  const [pod] = (await once(server, 'connection')) as [WebSocket];
  for (const channel of [DATA, ERROR]) pod.send(frame(channel, Buffer.of(0x9e, 0x1b)));
  return { client, pod };
}

test('a reader that starts only after the pod has closed still gets every byte', async () => {
  const { client, pod } = await forwarded();
  const body = seededBytes('body', 16 * 2 ** 20);
  for (let at = 0; at < body.length; at += 2 ** 15) pod.send(frame(DATA, body.subarray(at, at + 2 ** 15)));
  pod.close();
  await once(client, 'readable');
  expect((await buffer(client)).equals(body)).toBe(true);
});

test("the kubelet's complaint closes the connection, and is never taken for data", async () => {
  const { client, pod } = await forwarded();
  pod.send(frame(ERROR, Buffer.from('connection refused')));
  expect(await buffer(client)).toHaveLength(0);
});

test('a client that leaves closes its tunnel', async () => {
  const { client, pod } = await forwarded();
  client.write('GET');
  expect(await once(pod, 'message')).toEqual([frame(DATA, Buffer.from('GET')), true]);
  client.destroy();
  await expect.poll(() => pod.readyState, { timeout: 30_000 }).toBe(pod.CLOSED);
});
