import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { type Origin, seededBytes } from '../../support/origin.ts';
import { never, originForTest, sourceForTest } from '../../support/source-checks.ts';
import { contentOf, storeForTest } from '../checkpoint/locations.ts';

async function directoryBucket(): Promise<Origin> {
  const accessKey = { accessKeyId: 'KEY', secretAccessKey: 'secret' };
  const origin = await originForTest({ bucket: 'lake--use1-az4--x-s3', accessKey, pageSize: 2 });
  for (const key of ['raw/a.csv', 'raw/a.csv.bak', 'raw/b.csv']) origin.put(key, key);
  return origin;
}

describe('a directory bucket of S3 Express', () => {
  it.each([
    ['raw', ['a.csv', 'a.csv.bak', 'b.csv']],
    ['raw/a.csv', ['a.csv']],
  ])('is a source at the prefix %s', async (prefix, keys) => {
    const source = sourceForTest((await directoryBucket()).place(prefix));
    expect(await source.keys()).toEqual(keys);
    for (const file of await source.list()) {
      expect(String(await source.read(file))).toBe(`raw/${file.key}`);
      expect(await source.find(file.key)).toEqual(file);
    }
  });

  it('is asked for another session when it fails to give one', async () => {
    const origin = await directoryBucket();
    origin.inject({ kind: 'throttle', times: 1 });
    expect(await sourceForTest(origin.place('raw/')).keys()).toHaveLength(3);
  });

  it('holds a checkpoint', async () => {
    const store = storeForTest((await directoryBucket()).place('saved'));
    const large = seededBytes('large', 9_000_000);
    await store.write(contentOf('one', { a: 'a' }), never());
    expect(await store.write(contentOf('two', { large }), never())).toEqual({});
    expect(await store.latest(never())).toMatchObject({ snapshotId: 'two' });
    const read = await buffer(store.read('two', 'large', { start: 0, end: large.length }, never()));
    expect(read.equals(large)).toBe(true);
  });
});
