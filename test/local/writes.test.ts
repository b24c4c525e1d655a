import {
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  GetObjectCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { STORAGE_LEVEL_NAMES } from '../../src/api/storage-level.ts';
import { STORAGE_LEVELS } from '../../src/domain/storage-level.ts';
import { seededBytes } from '../support/bytes.ts';
import { cacheCluster, dataset, type DatasetSpec, type Larder, startLarder } from '../support/larder.ts';
import { TestWrite, writeFiles, type Writer, writerOf } from '../support/writes.ts';

/** With 32 MiB of memory a partition has 8 MiB, so this has two. */
const LARGE = seededBytes('large', 9_000_000);

let larder: Larder;
let endpoints: string[];

beforeAll(async () => {
  larder = await startLarder({ manifests: [cacheCluster('shared', { replicas: 3, memory: '32Mi' })] });
  await larder.waitForCluster('shared');
  endpoints = (await larder.executors('shared')).map(({ endpoint }) => endpoint);
});
afterAll(() => larder.stop());

async function declare(name: string, more: Partial<DatasetSpec> = {}): Promise<Writer> {
  await larder.apply(dataset(name, { source: { written: {} }, cluster: 'shared', ...more }));
  return writerOf(larder, name);
}

const text = async (name: string, key: string, executor?: number): Promise<string> =>
  String(await larder.read(name, key, executor));

async function storedBytes(name: string): Promise<number> {
  const { uid } = (await larder.dataset(name)).metadata;
  const reports = (await larder.reports('shared')).flatMap(({ datasets }) =>
    datasets.filter((each) => each.uid === uid),
  );
  return reports.reduce((sum, { memoryBytes, diskBytes }) => sum + memoryBytes + diskBytes, 0);
}

it.each(STORAGE_LEVEL_NAMES.filter((level) => level !== 'NONE'))(
  '%s holds what is written, with its copies',
  async (level) => {
    const name = level.toLowerCase().replaceAll('_', '-');
    const snapshot = await writeFiles(await declare(name, { storageLevel: level }), { large: LARGE, empty: '' });
    for (const executor of [0, 1, 2]) expect((await larder.read(name, 'large', executor)).equals(LARGE)).toBe(true);
    await larder.waitFor(name, 'Replicated');
    const { status } = await larder.waitFor(name, 'Ready');
    expect(status).toMatchObject({ snapshot: snapshot.slice(0, 12), files: 2, sizeBytes: LARGE.length });
    const { useDisk, replication } = STORAGE_LEVELS[level];
    expect(useDisk ? status?.diskBytes : status?.memoryBytes).toBe(LARGE.length * replication);
    await larder.remove(name);
  },
);

describe.concurrent('a write', () => {
  it('is seen by no reader and no other write until its commit, and then through every executor at once', async () => {
    const writer = await declare('atomic');
    await expect(larder.keys('atomic')).rejects.toThrow('Nothing is committed');
    await writeFiles(writer, { a: 'first', gone: 'first' });
    const [write, other] = [await TestWrite.open(writer), await TestWrite.open(writer)];
    await write.via(endpoints[1] ?? '').put({ a: 'second', b: 'second' });
    await other.put({ c: 'other' });
    expect(await larder.keys('atomic')).toEqual(['a', 'gone']);

    expect((await write.via(endpoints[2] ?? '').commit()).status).toBe(200);
    expect(await Promise.all([0, 1, 2].map((executor) => text('atomic', 'a', executor)))).toEqual(
      Array(3).fill('second'),
    );
    expect(await larder.keys('atomic')).toEqual(['a', 'b']);
  });

  it('appends once however often its commit is repeated, and not at all if another commit came first', async () => {
    const writer = await declare('appended');
    await writeFiles(writer, { a: 'a' }, { append: true });
    const [winner, loser] = [
      await TestWrite.open(writer, { append: true }),
      await TestWrite.open(writer, { append: true }),
    ];
    await Promise.all([winner.put({ b: 'b' }), loser.put({ c: 'c' })]);
    const first = await winner.commit();
    await writeFiles(writer, { d: 'd' }, { append: true });
    for (const endpoint of endpoints) {
      expect(await winner.via(endpoint).commit()).toEqual(first);
      expect((await loser.via(endpoint).commit()).status).toBe(409);
    }
    expect(await larder.keys('appended')).toEqual(['a', 'b', 'd']);
    expect(await text('appended', 'a')).toBe('a');
  });

  it('with a condition is the only one of several to be committed', async () => {
    const writer = await declare('raced');
    const writes = await Promise.all(
      endpoints.map(async (endpoint) => (await TestWrite.open({ ...writer, endpoint })).put({ by: endpoint })),
    );
    const answers = await Promise.all(writes.map((write) => write.finish({ ifSnapshot: null })));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409, 409]);
    const winner = endpoints[answers.findIndex(({ status }) => status === 200)] ?? '';
    expect(await text('raced', 'by')).toBe(winner);
    await expect.poll(() => storedBytes('raced'), { timeout: 60_000 }).toBe(2 * winner.length);
  });

  it('that is aborted frees its room, and can never be committed', async () => {
    const write = await (await TestWrite.open(await declare('aborted'))).put({ a: 'bytes' });
    await expect.poll(() => storedBytes('aborted'), { timeout: 60_000 }).toBeGreaterThan(0);
    expect((await write.via(endpoints[1] ?? '').abort()).status).toBe(204);
    expect((await write.commit()).status).toBe(410);
    await expect(write.put({ b: 'late' })).rejects.toThrow('has ended');
    await expect.poll(() => storedBytes('aborted'), { timeout: 60_000 }).toBe(0);
  });

  it('copies a file without storing it twice, and a range of it as a file of its own', async () => {
    const write = await (
      await TestWrite.open(await declare('copied', { storageLevel: 'DISK_ONLY' }))
    ).put({ a: LARGE });
    const client = write.via(endpoints[1] ?? '').s3();
    const CopySource = Object.values(write.object('a')).join('/');
    await client.send(new CopyObjectCommand({ ...write.object('b'), CopySource }));
    const upload = {
      ...write.object('c'),
      ...(await client.send(new CreateMultipartUploadCommand(write.object('c')))),
    };
    const part = { ...upload, PartNumber: 1, CopySource, CopySourceRange: 'bytes=8000000-8500000' };
    const { ETag } = (await client.send(new UploadPartCopyCommand(part))).CopyPartResult ?? {};
    await client.send(
      new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts: [{ PartNumber: 1, ETag }] } }),
    );
    const { Body } = await client.send(new GetObjectCommand(write.object('b')));
    expect(LARGE.equals((await Body?.transformToByteArray()) ?? new Uint8Array())).toBe(true);
    client.destroy();

    expect((await write.finish()).status).toBe(200);
    expect((await larder.read('copied', 'b')).equals(LARGE)).toBe(true);
    expect((await larder.read('copied', 'c')).equals(LARGE.subarray(8_000_000, 8_500_001))).toBe(true);
    await larder.waitUntil('copied', ({ status }) => status?.diskBytes === LARGE.length + 500_001);
  });

  it("is refused with a reader's key or another dataset's token", async () => {
    const [writer, other] = [await declare('guarded'), await declare('neighbour')];
    const write = await TestWrite.open(writer);
    const { key } = await larder.access('guarded');
    for (const token of [other.token, key.secretAccessKey]) {
      const init = { method: 'POST', headers: { authorization: `Bearer ${token}` } };
      for (const path of ['', `/${write.id}/commit`]) {
        expect((await fetch(`${writer.endpoint}/_larder/writes/guarded${path}`, init)).status).toBe(403);
      }
    }
  });
});

describe.concurrent('a written dataset', () => {
  it('is a parent, whose child follows its commits', async () => {
    const writer = await declare('parent');
    await writeFiles(writer, { 'a.csv': 'n\n1\n2\n' });
    const child = { source: { datasets: ['parent'] }, transform: { sql: 'SELECT * FROM source' }, cluster: 'shared' };
    await larder.apply(dataset('child', { ...child, materialization: 'Eager' }));
    await larder.waitUntil('child', ({ status }) => status?.rows === 2);
    await writeFiles(writer, { 'b.csv': 'n\n3\n' }, { append: true });
    await larder.waitUntil('child', ({ status }) => status?.rows === 3);
  });

  it('changes its level and its copies in place', async () => {
    await writeFiles(await declare('moved', { storageLevel: 'MEMORY_ONLY' }), { a: 'some bytes' });
    await declare('moved', { storageLevel: 'DISK_ONLY_3' });
    await larder.waitUntil('moved', ({ status }) => expect(status).toMatchObject({ memoryBytes: 0, diskBytes: 30 }));
    await declare('moved', { storageLevel: 'MEMORY_ONLY' });
    await larder.waitUntil('moved', ({ status }) => expect(status).toMatchObject({ memoryBytes: 10, diskBytes: 0 }));
    expect(await text('moved', 'a')).toBe('some bytes');
  });
});

it('written data is not evicted: a cached dataset and a further write find no room', async () => {
  await larder.apply(cacheCluster('small', { replicas: 1, memory: '16Mi' }));
  const small = { cluster: 'small', storageLevel: 'MEMORY_ONLY' } as const;
  await writeFiles(await declare('precious', small), { a: LARGE });
  await larder.writeFile('cached/a', LARGE);
  await larder.apply(dataset('cached', { source: { volume: { path: 'cached' } }, materialization: 'Eager', ...small }));
  await larder.waitFor('cached', 'Materialized', { status: 'False', reason: 'NoRoom' });

  const write = await TestWrite.open(await declare('late', small));
  await expect(write.put({ a: LARGE })).rejects.toMatchObject({ name: 'InsufficientStorage' });
  expect((await larder.read('precious', 'a')).equals(LARGE)).toBe(true);
});
