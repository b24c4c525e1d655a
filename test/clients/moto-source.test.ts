import { buffer } from 'node:stream/consumers';
import { PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { beforeAll, describe, expect, it } from 'vitest';
import type { S3Place } from '../../src/api/catalog.ts';
import { inParallel } from '../../src/async/in-parallel.ts';
import { seededBytes } from '../support/bytes.ts';
import { never, problemOf, sourceForTest } from '../support/source-checks.ts';
import { contentOf, storeForTest } from '../unit/checkpoint/locations.ts';
import { installClients } from './install.ts';
import { MOTO_KEY, startMoto } from './moto.ts';

const LARGE = seededBytes('moto', 20_000_000);

describe('moto, an S3 server that shares no code with the origin of the other tests', () => {
  let endpoint: string;
  let client: S3Client;
  const at = (prefix: string): S3Place => ({
    kind: 's3',
    bucket: 'lake',
    prefix,
    endpoint,
    region: 'us-east-1',
    credentials: MOTO_KEY,
  });
  const put = async (Key: string, Body: Buffer | string): Promise<void> => {
    await client.send(new PutObjectCommand({ Bucket: 'lake', Key, Body: Buffer.from(Body) }));
  };

  beforeAll(async () => {
    const moto = await startMoto(await installClients());
    ({ endpoint, client } = moto);
    return () => moto.stop();
  });

  it('has awkward keys listed over several pages, and read', async () => {
    const awkward = ['a b', 'a+b', '100%', '%2F', 'ü/日本', 'bell\u0007', 'a/../b', 'a//b', 'a?b#c&d=e', '<x>'];
    const keys = [...awkward, ...Array.from({ length: 1000 }, (_, index) => `many/${index}`)];
    await inParallel(['', 'many/', ...keys], 4, never(), (key) => put(`events/${key}`, key));
    await put('events2/other', 'other');
    const source = sourceForTest(at('events'));
    const files = await source.list();
    expect(files.map(({ key }) => key)).toEqual(keys.toSorted());
    for (const file of files.filter(({ key }) => awkward.includes(key))) {
      expect(String(await source.read(file))).toBe(file.key);
    }
  });

  it('has a range of one object read, until the object changes', async () => {
    await put('one/a.bin', LARGE);
    const source = sourceForTest(at('one/a.bin'));
    const file = await source.only();
    expect((await source.read(file, { start: 5, end: 9_000_000 })).equals(LARGE.subarray(5, 9_000_000))).toBe(true);
    await put('one/a.bin', seededBytes('other', LARGE.length));
    expect((await problemOf(source.read(file))).reason).toBe('SnapshotOutdated');
  });

  it('has its errors understood', async () => {
    expect((await problemOf(sourceForTest({ ...at(''), bucket: 'pond' }).list())).reason).toBe('BucketNotFound');
    expect((await problemOf(sourceForTest(at('nothing')).list())).reason).toBe('NoFiles');
  });

  it('keeps a checkpoint that was uploaded in parts, and only the last', async () => {
    const store = storeForTest(at('saved'));
    await store.write(contentOf('one', { 'a b+c': 'old', empty: '' }), never());
    await store.write(contentOf('two', { large: LARGE }), never());
    expect(await store.latest(never())).toMatchObject({ snapshotId: 'two' });
    expect((await buffer(store.read('two', 'large', { start: 0, end: LARGE.length }, never()))).equals(LARGE)).toBe(
      true,
    );
    const kept = await sourceForTest(at('saved/lineage')).keys();
    expect(kept).toEqual(['two.larder-inventory.json', 'two.larder-manifest.json', 'two/large']);
  });
});
