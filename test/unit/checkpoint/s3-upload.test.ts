import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { seededBytes } from '../../support/origin.ts';
import { BRIEF_RETRIES, never, originForTest, problemOf } from '../../support/source-checks.ts';
import { contentOf, LINEAGE, storeForTest } from './locations.ts';

const MIB = 1024 * 1024;
const LARGE = seededBytes('large', 25 * MIB);
const KEY = 'lineage/one/large';

describe('a large file of a checkpoint in S3', () => {
  it('goes in parts, through throttling, and is read back with little over-read', async () => {
    const origin = await originForTest({ accessKey: { accessKeyId: 'KEY', secretAccessKey: 'secret' } });
    origin.inject({ kind: 'throttle', key: KEY, method: 'PUT', times: 2 });
    const store = storeForTest(origin.place());
    await store.write(contentOf('one', { large: LARGE }), never());
    expect(origin.get(KEY)?.equals(LARGE)).toBe(true);
    expect(origin.traffic(KEY).requests).toBeGreaterThanOrEqual(8);

    const range = { start: 1_234_567, end: 1_234_567 + 8 * MIB };
    const bytes = await buffer(store.read('one', 'large', range, never()));
    expect(bytes.equals(LARGE.subarray(range.start, range.end))).toBe(true);
    expect(origin.traffic(KEY).bytes / bytes.length).toBeLessThan(1.04);
  });

  it('leaves no upload behind when a part is refused', async () => {
    const origin = await originForTest();
    origin.inject({ kind: 'respond', status: 403, key: KEY, method: 'PUT' });
    const problem = await problemOf(storeForTest(origin.place()).write(contentOf('one', { large: LARGE }), never()));
    expect(problem.message).toContain('checkpoint.s3.secretRef');
    expect(origin.unfinishedUploads).toBe(0);
  });

  it('has an upload that could not be aborted removed by the next checkpoint', async () => {
    const origin = await originForTest();
    for (const method of ['PUT', 'DELETE']) origin.inject({ kind: 'throttle', key: KEY, method });
    const failing = storeForTest(origin.place(), LINEAGE, BRIEF_RETRIES).write(
      contentOf('one', { large: LARGE }),
      never(),
    );
    expect(await problemOf(failing)).toMatchObject({ reason: 'CheckpointUnavailable', stalled: false });
    expect(origin.unfinishedUploads).toBe(1);
    origin.heal();
    await storeForTest(origin.place()).write(contentOf('two', { a: 'a' }), never());
    expect(origin.unfinishedUploads).toBe(0);
  });
});
