import { describe, expect, it } from 'vitest';
import type { CatalogSource } from '../../../src/api/catalog.ts';
import type { Origin } from '../../support/origin.ts';
import { BRIEF_RETRIES, originForTest, problemOf, sourceForTest } from '../../support/source-checks.ts';

const KEYS = ['a', 'b', 'c'];

async function originWithFiles(): Promise<Origin> {
  const origin = await originForTest();
  for (const key of KEYS) origin.put(key, key);
  return origin;
}

describe.each<[string, (origin: Origin) => CatalogSource]>([
  ['S3', (origin) => origin.place()],
  ['HTTP', (origin) => ({ kind: 'http', urls: KEYS.map((key) => origin.url(key)) })],
])('an %s source', (_, specOf) => {
  it.each([429, 503])('is sent nothing after a %i with Retry-After, and each call says why', async (status) => {
    const origin = await originWithFiles();
    const source = sourceForTest(specOf(origin));
    const files = await source.list();
    origin.inject({ kind: 'respond', status, headers: { 'retry-after': '300' } });
    origin.resetTraffic();
    const first = await problemOf(source.find('a'));
    for (const file of files) {
      const { message, stalled, retryAfterMs = 0 } = await problemOf(source.read(file));
      expect(message).toBe(first.message.replace(/\/a\b/, `/${file.key}`));
      expect([stalled, retryAfterMs > 200_000]).toEqual([false, true]);
    }
    expect(first.message).toContain(`${status}, and asked Larder to wait`);
    expect(origin.traffic().requests).toBe(1);
  });

  it('serves its other files while one keeps failing', async () => {
    const origin = await originWithFiles();
    const source = sourceForTest(specOf(origin), { timeouts: BRIEF_RETRIES });
    const files = await source.list();
    origin.inject({ kind: 'respond', key: 'a', status: 500 });
    for (const file of files) {
      if (file.key !== 'a') expect(String(await source.read(file))).toBe(file.key);
      else for (let read = 0; read < 50; read++) await problemOf(source.read(file));
    }
  });
});

it('reads from one web server while another has asked for a wait', async () => {
  const [busy, idle] = [await originWithFiles(), await originWithFiles()];
  const source = sourceForTest({ kind: 'http', urls: [busy.url('a'), idle.url('b')] });
  busy.inject({ kind: 'respond', status: 429, headers: { 'retry-after': '300' } });
  await problemOf(source.find('a'));
  expect(await source.find('b')).toMatchObject({ size: 1 });
});

it('waits for the file that a parent is computing, and gets its others meanwhile', async () => {
  const origin = await originWithFiles();
  const key = { accessKeyId: 'KEY', secretAccessKey: 'secret' };
  const source = sourceForTest({ kind: 'datasets', parents: [{ name: 'lake', endpoint: origin.endpoint, key }] });
  origin.inject({ kind: 'respond', key: '', status: 503, headers: { 'retry-after': '1' }, times: 1 });
  expect(await source.keys()).toEqual(KEYS);
  origin.inject({ kind: 'respond', key: 'a', status: 503, headers: { 'retry-after': '300' } });
  expect(await problemOf(source.find('a', 'lake'))).toMatchObject({ reason: 'ParentNotReady', retryAfterMs: 300_000 });
  expect(await source.find('b', 'lake')).toMatchObject({ size: 1 });
});
