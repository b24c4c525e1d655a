import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import type { S3Place } from '../../../src/api/catalog.ts';
import { originForTest, problemOf, sourceForTest } from '../../support/source-checks.ts';

async function serve(listener: RequestListener): Promise<S3Place> {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const credentials = { accessKeyId: 'KEY', secretAccessKey: 'secret' };
  return { kind: 's3', bucket: 'lake', prefix: '', endpoint, region: 'auto', credentials };
}

const listingOf = (key: string, etag: string, size: number): string =>
  `<ListBucketResult><IsTruncated>false</IsTruncated><Contents><Key>${key}</Key><ETag>${etag}</ETag>` +
  `<Size>${size}</Size></Contents></ListBucketResult>`;

it('reads an object stored as gzip, as it is stored, from a server with the habits of Google Cloud Storage', async () => {
  const stored = gzipSync('a,b\n1,2\n');
  const place = await serve(({ url = '', headers }, response) => {
    const foreign = url.includes('x-id') || /accept-encoding|checksum/.test(headers.authorization ?? '');
    if (foreign) response.writeHead(403).end();
    else if (url.includes('list-type')) response.end(listingOf('a.csv', '"e"', stored.length));
    else if (headers['accept-encoding'] !== 'gzip') response.setHeader('etag', 'W/"e"').end('a,b\n1,2\n');
    else response.writeHead(200, { etag: '"e"', 'content-encoding': 'gzip' }).end(stored);
  });
  const source = sourceForTest(place);
  expect(await source.read(await source.only())).toEqual(stored);
});

it('describes such an object by its stored size and ETag', async () => {
  const place = await serve(({ headers }, response) => {
    if (headers['accept-encoding'] !== 'gzip') response.writeHead(200, { 'x-goog-stored-content-encoding': 'gzip' });
    else response.writeHead(200, { etag: '"e"', 'content-encoding': 'gzip', 'content-length': 28 });
    response.end();
  });
  expect(await sourceForTest(place).find('a.csv')).toMatchObject({ size: 28, version: '"e"' });
});

it('reads from a server that neither encodes keys nor quotes ETags in its listings', async () => {
  const place = await serve(({ url = '' }, response) => {
    if (url.includes('list-type')) response.end(listingOf('a+100%', 'e', 2));
    else response.setHeader('etag', '"e"').end(url === '/lake/a%2B100%25' ? 'ok' : 'no');
  });
  const source = sourceForTest(place);
  expect(String(await source.read(await source.only()))).toBe('ok');
});

it.each([
  [403, 'InvalidObjectState', 'ObjectArchived'],
  [301, 'PermanentRedirect', 'WrongRegion'],
  [400, 'InvalidArgument', 'RequestRefused'],
])('stalls on %i %s as %s', async (status, code, reason) => {
  const origin = await originForTest();
  origin.put('a', 'a');
  origin.inject({ kind: 'respond', key: 'a', status, body: `<Error><Code>${code}</Code></Error>` });
  const source = sourceForTest(origin.place());
  expect(await problemOf(source.read(await source.only()))).toMatchObject({ reason, stalled: true });
});
