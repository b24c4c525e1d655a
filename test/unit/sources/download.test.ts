import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import type { CatalogSource } from '../../../src/api/catalog.ts';
import type { SourceFile } from '../../../src/domain/source-file.ts';
import type { Timeouts } from '../../../src/sources/net/timeouts.ts';
import { type Origin, seededBytes } from '../../support/origin.ts';
import {
  BRIEF_RETRIES,
  originForTest,
  problemOf,
  readUntilProblem,
  sourceForTest,
  type TestSource,
} from '../../support/source-checks.ts';

const BODY = seededBytes('body', 400_000);
const OTHER = seededBytes('other', BODY.length);

const KINDS: Record<string, (origin: Origin) => CatalogSource> = {
  S3: (origin) => origin.place(),
  'HTTP with ETags': (origin) => ({ kind: 'http', urls: [origin.url('a.bin')] }),
  'HTTP with dates': (origin) => {
    origin.settings.etag = 'none';
    return { kind: 'http', urls: [origin.url('a.bin')] };
  },
};

describe.each(Object.entries(KINDS))('reading from %s', (_, specOf) => {
  async function listed(timeouts?: Timeouts): Promise<{ origin: Origin; source: TestSource; file: SourceFile }> {
    const origin = await originForTest();
    origin.put('a.bin', BODY);
    const source = sourceForTest(specOf(origin), { timeouts });
    const file = await source.only();
    origin.resetTraffic();
    return { origin, source, file };
  }

  it('gives any range, whether the server heeds it or not and wherever its responses break', async () => {
    const { origin, source, file } = await listed();
    const offset = fc.nat(BODY.length);
    const breaks = fc.array(fc.integer({ min: 1, max: BODY.length }), { maxLength: 2 });
    const property = fc.asyncProperty(offset, offset, breaks, fc.boolean(), async (a, b, cuts, ranges) => {
      const range = { start: Math.min(a, b), end: Math.max(a, b) };
      origin.heal();
      origin.settings.ranges = ranges;
      for (const cut of cuts)
        origin.inject({ kind: 'truncate', afterBytes: cut + (ranges ? 0 : range.start), times: 1 });
      expect((await source.read(file, range)).equals(BODY.subarray(range.start, range.end))).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns: 15 });
  });

  it('resumes where a response broke, for as long as each makes progress', async () => {
    const { origin, source, file } = await listed();
    origin.inject({ kind: 'truncate', afterBytes: 150_000 });
    expect((await source.read(file)).equals(BODY)).toBe(true);
    expect(origin.traffic().requests).toBeGreaterThanOrEqual(3);
  });

  it('resumes after a server falls silent', async () => {
    const { origin, file } = await listed();
    origin.inject({ kind: 'hang', afterBytes: 1000, times: 1 });
    const source = sourceForTest(specOf(origin), { timeouts: { retryMs: 10_000, silenceMs: 100 } });
    expect((await source.read(file)).equals(BODY)).toBe(true);
  });

  it('fails when no response brings a byte', async () => {
    const { origin, source, file } = await listed(BRIEF_RETRIES);
    origin.inject({ kind: 'truncate', afterBytes: 0 });
    expect(await problemOf(source.read(file))).toMatchObject({ reason: 'SourceUnavailable', stalled: false });
  });

  it.each([true, false])('gives no byte of a file that has changed (conditions heeded: %s)', async (conditions) => {
    const { origin, source, file } = await listed();
    origin.settings.conditions = conditions;
    origin.put('a.bin', OTHER);
    const { bytes, problem } = await readUntilProblem(source.chunks(file));
    expect([bytes.length, problem.reason]).toEqual([0, 'SnapshotOutdated']);
    expect(origin.traffic().bytes > 0).toBe(!conditions);
  });

  it('does not continue a broken response with another version', async () => {
    const { origin, source, file } = await listed();
    origin.settings.conditions = false;
    origin.inject({ kind: 'truncate', afterBytes: 200_000 });
    const { bytes, problem } = await readUntilProblem(source.chunks(file), () => {
      origin.put('a.bin', OTHER);
      return Promise.resolve();
    });
    expect(problem.reason).toBe('SnapshotOutdated');
    expect(bytes.equals(BODY.subarray(0, bytes.length))).toBe(true);
  });

  it('says that a deleted file is outdated', async () => {
    const { origin, source, file } = await listed();
    origin.delete('a.bin');
    expect((await problemOf(source.read(file))).reason).toBe('SnapshotOutdated');
  });

  it('refuses another range than it asked for', async () => {
    const { origin, source, file } = await listed(BRIEF_RETRIES);
    const headers = {
      ...(file.version?.startsWith('"') && { etag: file.version }),
      'last-modified': new Date(file.modifiedMs).toUTCString(),
      'content-range': `bytes 5-7/${BODY.length}`,
    };
    origin.inject({ kind: 'respond', status: 206, headers, body: 'abc' });
    expect((await problemOf(source.read(file, { start: 0, end: 3 }))).message).toContain('another range');
  });

  it('leaves a Content-Encoding as it is', async () => {
    const { origin, source } = await listed();
    origin.put('a.bin', OTHER, { 'content-encoding': 'gzip' });
    expect((await source.read(await source.only())).equals(OTHER)).toBe(true);
  });

  it('reads an empty file', async () => {
    const { origin, source } = await listed();
    origin.put('a.bin', '');
    expect(await source.read(await source.only())).toHaveLength(0);
  });

  it('stops with the reason of its signal', async () => {
    const { origin, source, file } = await listed();
    origin.inject({ kind: 'hang', afterBytes: 10 });
    const stop = new AbortController();
    const reading = buffer(source.chunks(file, undefined, stop.signal));
    await vi.waitFor(() => expect(origin.traffic().bytes).toBe(10), 30_000);
    stop.abort(new Error('no longer wanted'));
    await expect(reading).rejects.toThrow('no longer wanted');
  });
});
