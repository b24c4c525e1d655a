import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { crc32 } from '@node-rs/crc32';
import { expect, onTestFinished, test } from 'vitest';
import { ROUTES } from '../../../src/api/routes.ts';
import { CHECKSUM_HEADER, type SliceRequest } from '../../../src/executor/peers/protocol.ts';
import { SliceClient } from '../../../src/executor/peers/slice-client.ts';
import { WAIT } from '../../support/eventually.ts';

const BYTES = Buffer.from('a slice');

test("a crowd of slow loads uses few connections, and holds up no probe, held slice or other dataset's load", async () => {
  const seen = { probes: 0, connections: 0 };
  const sourceAnswers = Promise.withResolvers<undefined>();
  const send = (response: ServerResponse): unknown =>
    response.writeHead(200, { 'content-length': BYTES.length, [CHECKSUM_HEADER]: crc32(BYTES) }).end(BYTES);
  const peer = createServer(({ url = '' }, response) => {
    if (url === ROUTES.healthz) seen.probes++;
    if (url.includes('/slow/one/load/')) void sourceAnswers.promise.then(() => send(response));
    else send(response);
  }).on('connection', () => seen.connections++);
  await once(peer.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => peer.close().closeAllConnections());

  const endpoint = `http://127.0.0.1:${(peer.address() as AddressInfo).port}`;
  const ignore = (): undefined => undefined;
  const client = new SliceClient('peer', endpoint, () => 'token', ignore);
  const slice = async (mode: SliceRequest['mode'], dataset: string): Promise<string> => {
    const partition = { id: 'one', dataset };
    return String((await client.slice({ mode, partition, offset: 0, length: BYTES.length, more: false }))?.bytes);
  };

  const slow = Promise.all(Array.from({ length: 1000 }, () => slice('load', 'slow')));
  const others = [slice('read', 'slow'), slice('copy', 'slow'), slice('made', 'slow'), slice('load', 'other')];
  expect(new Set(await Promise.all(others))).toEqual(new Set(['a slice']));
  await expect.poll(() => seen.probes, WAIT).toBeGreaterThan(1);
  sourceAnswers.resolve(undefined);
  expect(new Set(await slow)).toEqual(new Set(['a slice']));
  expect(seen.connections).toBeLessThan(150);
});
