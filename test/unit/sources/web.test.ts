import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { type OriginOptions, seededBytes } from '../../support/origin.ts';
import { BRIEF_RETRIES, originForTest, problemOf, sourceForTest } from '../../support/source-checks.ts';

const BODY = seededBytes('web', 300_000);

/** A server that answers every request with these bytes, and then closes the connection. */
async function rawServer(head: string, body: Buffer | string): Promise<string> {
  const server = createServer((socket) => {
    socket.on('error', () => undefined);
    socket.once('data', (request) => {
      socket.write(`${head}\r\n\r\n`);
      socket.end(String(request).startsWith('HEAD') ? '' : body);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/a.bin`;
}

describe('an HTTP source', () => {
  it.each<[string, OriginOptions, { sized: boolean; versioned: boolean; ranged: boolean }]>([
    ['everything', {}, { sized: true, versioned: true, ranged: true }],
    ['redirects', { redirects: 3 }, { sized: true, versioned: true, ranged: true }],
    ['no HEAD', { head: false }, { sized: true, versioned: true, ranged: true }],
    ['no ranges', { ranges: false }, { sized: true, versioned: true, ranged: false }],
    ['no length', { length: false }, { sized: false, versioned: true, ranged: false }],
    ['no ETag', { etag: 'none' }, { sized: true, versioned: true, ranged: true }],
    ['a weak ETag and a date', { etag: 'weak' }, { sized: true, versioned: true, ranged: true }],
    ['a weak ETag alone', { etag: 'weak', lastModified: false }, { sized: true, versioned: false, ranged: false }],
    [
      'nothing',
      { etag: 'none', lastModified: false, length: false, ranges: false },
      { sized: false, versioned: false, ranged: false },
    ],
  ])('lists without a download, and reads, from a server with %s', async (_, options, expected) => {
    const origin = await originForTest(options);
    origin.put('a.bin', BODY);
    const source = sourceForTest({ kind: 'http', urls: [origin.url('a.bin')] });
    const file = await source.only();
    expect({ sized: file.size === BODY.length, versioned: !!file.version, ranged: file.ranged }).toEqual(expected);
    expect(origin.traffic().bytes).toBeLessThanOrEqual(1);
    expect((await source.read(file)).equals(BODY)).toBe(true);
  });

  it('hangs up on the body that a server with neither HEAD nor ranges starts to send', async () => {
    const origin = await originForTest({ head: false, ranges: false });
    origin.put('a.bin', BODY);
    origin.inject({ kind: 'hang', afterBytes: 10 });
    const file = await sourceForTest({ kind: 'http', urls: [origin.url('a.bin')] }).only();
    expect(file).toMatchObject({ size: BODY.length, ranged: false });
  });

  it('does not take the present moment for a version', async () => {
    const now = new Date().toUTCString();
    const url = await rawServer(`HTTP/1.1 200 OK\r\ndate: ${now}\r\nlast-modified: ${now}\r\ncontent-length: 1`, 'a');
    expect((await sourceForTest({ kind: 'http', urls: [url] }).only()).version).toBeUndefined();
  });

  it('names each file by its decoded last segment, and asks only for those included', async () => {
    const origin = await originForTest();
    for (const key of ['x/a b+ü.csv', 'y/100%.csv']) origin.put(key, key);
    const urls = [`${origin.url('x/a b+ü.csv')}?v=1#top`, origin.url('y/100%.csv'), origin.url('y/100%.csv')];
    const source = sourceForTest({ kind: 'http', urls: [...urls, origin.url('gone.txt')] }, { include: '*.csv' });
    expect(await source.keys()).toEqual(['100%.csv', 'a b+ü.csv']);
  });

  it.each([
    ['KeyClash', ['x/a.csv', 'y/a.csv'], 'would both be served as "a.csv"'],
    ['InvalidUrl', ['folder/'], "does not end in a file's name"],
    ['FileNotFound', ['missing.csv'], 'missing.csv answered HTTP 404'],
  ])('stalls with %s, and leaves the query string out', async (reason, keys, words) => {
    const origin = await originForTest();
    const urls = keys.map((key) => `${origin.url(key)}?signature=hush`);
    const problem = await problemOf(sourceForTest({ kind: 'http', urls }).list());
    expect(problem).toMatchObject({ reason, stalled: true });
    expect(problem.message).toContain(words);
    expect(problem.message).not.toContain('hush');
  });

  it.each([
    [{ status: 403 }, 'AccessDenied', true],
    [{ status: 429 }, 'SourceUnavailable', false],
    [{ status: 302, headers: { location: '?again=hush' } }, 'BadRedirect', true],
    [{ status: 302, headers: { location: 'ftp://127.0.0.1/a?hush' } }, 'BadRedirect', true],
  ])('reports %j as %s', async (response, reason, stalled) => {
    const origin = await originForTest();
    origin.inject({ kind: 'respond', ...response });
    const source = sourceForTest({ kind: 'http', urls: [`${origin.url('a')}?hush`] }, { timeouts: BRIEF_RETRIES });
    const problem = await problemOf(source.list());
    expect(problem).toMatchObject({ reason, stalled });
    expect(problem.message).not.toContain('hush');
  });

  it('resumes a versioned file from a server with no ranges or length, by skipping what it has', async () => {
    const origin = await originForTest({ ranges: false, length: false });
    origin.put('a.bin', BODY);
    origin.inject({ kind: 'truncate', afterBytes: 200_000, times: 1 });
    const source = sourceForTest({ kind: 'http', urls: [origin.url('a.bin')] });
    expect((await source.read(await source.only())).equals(BODY)).toBe(true);
  });

  it.each([
    ['a length', 'content-length: 9', 'abc'],
    ['a length, on a connection that is to close', 'connection: close\r\ncontent-length: 9', 'abc'],
    ['chunks', 'transfer-encoding: chunked', '3\r\nabc\r\n'],
    ['chunks, on a connection that is to close', 'connection: close\r\ntransfer-encoding: chunked', '3\r\nabc\r\n'],
  ])('fails on a body that ends early, with %s', async (_, headers, body) => {
    const url = await rawServer(`HTTP/1.1 200 OK\r\n${headers}`, body);
    const source = sourceForTest({ kind: 'http', urls: [url] }, { timeouts: BRIEF_RETRIES });
    expect(await problemOf(source.read(await source.only()))).toMatchObject({ reason: 'SourceUnavailable' });
  });

  it.each([
    ['with a length', `\r\ncontent-length: ${BODY.length}`],
    ['without one', ''],
  ])('gives a slow reader all of an HTTP/1.0 body %s', async (_, length) => {
    const source = sourceForTest({ kind: 'http', urls: [await rawServer(`HTTP/1.0 200 OK${length}`, BODY)] });
    const chunks: Buffer[] = [];
    for await (const chunk of source.chunks(await source.only())) {
      chunks.push(chunk);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    expect(Buffer.concat(chunks).equals(BODY)).toBe(true);
  });
});
