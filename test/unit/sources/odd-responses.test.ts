import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { getCACertificates, setDefaultCACertificates } from 'node:tls';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { CatalogSource } from '../../../src/api/catalog.ts';
import { type Origin, seededBytes } from '../../support/origin.ts';
import {
  BRIEF_RETRIES,
  folderForTest,
  originForTest,
  problemOf,
  readUntilProblem,
  sourceForTest,
} from '../../support/source-checks.ts';

describe.each<[string, (origin: Origin) => CatalogSource]>([
  ['S3', (origin) => origin.place()],
  ['HTTP', (origin) => ({ kind: 'http', urls: [origin.url('a')] })],
])('an %s source', (_, specOf) => {
  const RANGE = { 'content-range': 'bytes 2-5/10' };

  it.each<[string, Record<string, string>, string]>([
    ['no Content-Range', {}, '2345'],
    ['a length that is not its range', { ...RANGE, 'content-length': '3' }, 'xyz'],
    ['more bytes than its range', RANGE, 'uvwxyz'],
    ['an encoding that cannot be undone', { ...RANGE, 'content-encoding': 'lzma', 'content-length': '3' }, 'xyz'],
  ])('gives no byte of a 206 with %s', async (_how, headers, body) => {
    const origin = await originForTest();
    origin.put('a', '0123456789');
    const source = sourceForTest(specOf(origin), { timeouts: BRIEF_RETRIES });
    const file = await source.only();
    origin.inject({ kind: 'respond', status: 206, headers: { ...headers, etag: file.version ?? '' }, body });
    const { bytes, problem } = await readUntilProblem(source.chunks(file, { start: 2, end: 6 }));
    expect(bytes).toHaveLength(0);
    expect(problem.reason).not.toBe('SnapshotOutdated');
  });

  it('completes a shorter range, but not a whole body that is short of its range', async () => {
    const origin = await originForTest();
    origin.put('a', '0123456789');
    const source = sourceForTest(specOf(origin));
    const file = await source.only();
    const respond = (range: string, body: string): void => {
      const headers = { 'content-range': `bytes ${range}/10`, etag: file.version ?? '' };
      origin.inject({ kind: 'respond', status: 206, headers, body, times: 1 });
    };
    respond('2-3', '23');
    expect(String(await source.read(file, { start: 2, end: 6 }))).toBe('2345');
    respond('2-5', 'xy');
    expect((await problemOf(source.read(file, { start: 2, end: 6 }))).message).toContain('not as long as');
  });

  it.each([true, false])('tries once whether advertised ranges are heeded (%s)', async (ranges) => {
    const origin = await originForTest({ ranges, claimsRanges: true });
    origin.put('a', seededBytes('a', 1_100_000));
    const source = sourceForTest(specOf(origin));
    expect((await source.only()).ranged).toBe(ranges);
    origin.resetTraffic();
    expect((await source.only()).ranged).toBe(ranges);
    expect(origin.traffic().requests).toBe(1);
  });
});

it('does not follow a redirect from https to http', async () => {
  const [origin, folder] = [await originForTest(), await folderForTest()];
  origin.put('a', 'a');
  const path = join(folder, 'server.pem');
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test'.split(' ');
  const outputs = ['-keyout', `${path}.key`, '-out', path];
  await promisify(execFile)('openssl', [...request, '-addext', 'subjectAltName=IP:127.0.0.1', ...outputs]);
  const [cert, key] = await Promise.all([readFile(path, 'utf8'), readFile(`${path}.key`, 'utf8')]);
  const trusted = getCACertificates();
  setDefaultCACertificates([cert]);
  onTestFinished(() => setDefaultCACertificates(trusted));
  const server = createServer({ cert, key }, (_, response) => {
    response.writeHead(302, { location: origin.url('a') }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  const urls = [`https://127.0.0.1:${(server.address() as AddressInfo).port}/a`];
  const problem = await problemOf(sourceForTest({ kind: 'http', urls }).list());
  expect(problem).toMatchObject({ reason: 'BadRedirect', stalled: true });
  expect(problem.message).toContain('from https to http');
  expect(origin.traffic().requests).toBe(0);
});
