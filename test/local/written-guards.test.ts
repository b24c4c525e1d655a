import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import {
  DISCARD_ANNOTATION,
  LEASE_PREFIX,
  MADE_BY_PERSIST,
  type PersistedDataset,
  UNPERSIST_ANNOTATION,
} from '../../src/api/persisted-dataset.ts';
import { DISPOSABLE_AFTER_MS } from '../../src/api/writes.ts';
import { findCondition } from '../../src/domain/conditions.ts';
import { call } from '../../src/local/control/call.ts';
import { seededBytes } from '../support/bytes.ts';
import { eventually } from '../support/eventually.ts';
import {
  cacheCluster,
  type ClusterSpec,
  dataset,
  type DatasetSpec,
  type Larder,
  startLarder,
} from '../support/larder.ts';
import { type Files, TestWrite, writeFiles, writerOf } from '../support/writes.ts';

/** Enough partitions that every executor all but surely has some. */
const FILES: Files = Object.fromEntries(
  Array.from({ length: 24 }, (_, index) => [`part-${String(index).padStart(2, '0')}`, seededBytes(`${index}`, 1000)]),
);
const FILES_BYTES = 24_000;
const DISPOSABLE = { source: { written: { disposable: true } } };
const CHECKPOINT = { checkpoint: { volume: { path: 'checkpoints' } } };
const LEASE = `${LEASE_PREFIX}application`;

let larder: Larder;

const pool = (spec: ClusterSpec = {}): ReturnType<typeof cacheCluster> =>
  cacheCluster('pool', { replicas: 1, memory: '16Mi', ...spec });

function declare(name: string, spec: Partial<DatasetSpec> = {}): Promise<void> {
  return larder.apply(dataset(name, { source: { written: {} }, cluster: 'pool', ...spec }));
}

/** Returns the snapshot's id. */
async function written(name: string, spec: Partial<DatasetSpec> = {}, files = FILES): Promise<string> {
  await declare(name, spec);
  return writeFiles(await writerOf(larder, name), files);
}

function annotate(name: string, annotations: Record<string, string | null>): Promise<void> {
  return call(larder.stateDir, 'annotate', { dataset: { namespace: 'default', name }, annotations });
}

const inMs = (ms: number): string => new Date(Date.now() + ms).toISOString();
const messageOf = (one: PersistedDataset, type: string): string | undefined => findCondition(one, type)?.message;

async function expectFiles(name: string, files = FILES): Promise<void> {
  await larder.waitFor(name, 'Ready');
  expect(await larder.keys(name)).toEqual(Object.keys(files));
  for (const [key, bytes] of Object.entries(files)) {
    expect((await larder.read(name, key)).equals(Buffer.from(bytes)), key).toBe(true);
  }
}

function untilHolding(name: string, bytes: number): Promise<PersistedDataset> {
  return larder.waitUntil(name, ({ status }) =>
    expect((status?.memoryBytes ?? 0) + (status?.diskBytes ?? 0)).toBe(bytes),
  );
}

async function expectNotWritten(name: string): Promise<void> {
  // The commit goes first: just after one, the conditions may still be those from before it.
  await larder.waitUntil(name, ({ status }) => expect(status?.commit).toBeUndefined());
  await larder.waitFor(name, 'Ready', { status: 'False', reason: 'NotWritten' });
  await eventually(() => expect(larder.keys(name)).rejects.toThrow('Nothing is committed'));
  await untilHolding(name, 0);
}

/** Does something to the volumes of the cluster `pool` while `larder up` is stopped. */
async function whileStopped(action: (volumes: string[]) => Promise<unknown>): Promise<void> {
  await larder.waitForCluster('pool');
  const volumes = (await larder.executors('pool')).map(({ dataDir }) => dataDir);
  await larder.halt();
  await action(volumes);
  await larder.start();
}

const erase = (paths: string[]): Promise<unknown> => Promise.all(paths.map((path) => rm(path, { recursive: true })));

async function untilExecutors(count: number): Promise<void> {
  await eventually(async () => (await larder.executors('pool')).length === count);
  await larder.waitForCluster('pool');
}

beforeAll(async () => {
  larder = await startLarder({ manifests: [pool()] });
});
afterEach(async () => {
  await larder.replace([pool()]);
  await eventually(async () => (await larder.datasets()).length === 0);
  await untilExecutors(1);
});
afterAll(() => larder.stop());

describe('data that cannot be made again', () => {
  it('is kept through a clear, which says why, and goes only with a discard that names its snapshot', async () => {
    const first = await written('kept');
    const { status } = await larder.request('kept', 'clear');
    expect(status?.lastClear).toMatchObject({ outcome: 'Refused' });
    expect(status?.lastClear?.message).toContain('larder clear-cache kept --discard');
    await expectFiles('kept');

    const second = await writeFiles(await writerOf(larder, 'kept'), { a: 'second' });
    await annotate('kept', { [DISCARD_ANNOTATION]: first });
    await expectFiles('kept', { a: 'second' });
    await annotate('kept', { [DISCARD_ANNOTATION]: second });
    await expectNotWritten('kept');
    await writeFiles(await writerOf(larder, 'kept'), { a: 'third' });
    await expectFiles('kept', { a: 'third' });
  });

  it('outlasts its ttlAfterLastRead, which says so, while disposable data does not', async () => {
    await written('kept', { ttlAfterLastRead: '1s' });
    await written('spare', { ...DISPOSABLE, ttlAfterLastRead: '1s' });
    await expectNotWritten('spare');
    expect(messageOf(await larder.waitFor('kept', 'Ready'), 'Ready')).toContain('ttlAfterLastRead drops nothing');
    await expectFiles('kept');
  });

  it.each<[string, Partial<DatasetSpec>]>([
    ['another source', { source: { volume: { path: 'other' } } }],
    ['another cluster', { cluster: 'elsewhere' }],
    ['a cluster of its own', { cluster: undefined }],
  ])('is served as before when its spec names %s, until that is undone', async (_, change) => {
    await written('kept');
    await declare('kept', change);
    const stalled = await larder.waitFor('kept', 'Stalled', { reason: 'WouldLoseData' });
    expect(messageOf(stalled, 'Stalled')).toContain('larder clear-cache kept --discard');
    expect(stalled.status?.cluster).toBe('pool');
    await expectFiles('kept');
    await declare('kept');
    await larder.waitFor('kept', 'Stalled', { status: 'False' });
    await expectFiles('kept');
  });

  it('gives way to the refused source once it is discarded as the status advises', async () => {
    await written('kept');
    await larder.writeFile('other/a', 'from the volume');
    await declare('kept', { source: { volume: { path: 'other' } } });
    await larder.waitFor('kept', 'Stalled', { reason: 'WouldLoseData' });
    expect(await larder.run(['clear-cache', 'kept', '--discard'])).toMatchObject({ code: 0 });
    await expectFiles('kept', { a: 'from the volume' });
  });

  it('keeps its disk when disk.ephemeral is asked for, and is spilled by a planned stop at MEMORY_ONLY', async () => {
    await written('kept', { storageLevel: 'MEMORY_ONLY' });
    await larder.apply(pool({ disk: { ephemeral: true } }));
    const refused = await larder.waitForCluster('pool', 'Stalled', { reason: 'WouldLoseData' });
    expect(findCondition(refused, 'Stalled')?.message).toMatch(/disk\.ephemeral is not in force.* kept\./);
    await larder.restart();
    await expectFiles('kept');
    await larder.waitUntil('kept', ({ status }) => status?.memoryBytes === FILES_BYTES && status.diskBytes === 0);
  });

  it('is kept by a start without its manifest, which says so', async () => {
    await written('kept');
    await written('spare', DISPOSABLE);
    await larder.halt();
    await larder.start([]);
    await larder.up.waitForOutput(/No manifest declares "kept" any more, but it is kept/);
    await larder.waitForDeletion('spare');
    await expectFiles('kept');
    await larder.restart();
    await expectFiles('kept');
  });

  it('stays on disk when its new level has no room for it', async () => {
    const files = { a: seededBytes('a', 10_000_000), b: seededBytes('b', 10_000_000) };
    await written('kept', { storageLevel: 'DISK_ONLY' }, files);
    await declare('kept', { storageLevel: 'MEMORY_ONLY' });
    await larder.waitUntil('kept', ({ status }) => (status?.memoryBytes ?? 0) > 0);
    await larder.waitForCluster('pool');
    await untilHolding('kept', 20_000_000);
    await expectFiles('kept', files);
  });

  it('is handed over in a scale-in, which waits for as long as there is no room', async () => {
    await larder.apply(pool({ replicas: 2 }));
    await untilExecutors(2);
    await written('small');
    const files = Object.fromEntries(Object.keys(FILES).map((key) => [key, seededBytes(key, 750_000)]));
    await written('large', { storageLevel: 'MEMORY_ONLY' }, files);

    await larder.apply(pool());
    await eventually(async () =>
      expect(JSON.stringify((await larder.cluster('pool')).status)).toContain('only copy of data written to large may'),
    );
    expect(await larder.executors('pool')).toHaveLength(2);
    await expectFiles('large', files);

    await declare('large', { storageLevel: 'MEMORY_AND_DISK' });
    await untilExecutors(1);
    await expectFiles('large', files);
    await expectFiles('small');
  });

  it('is repaired after a replaced volume at two copies, and is DataLost at one, never smaller', async () => {
    await larder.apply(pool({ replicas: 2 }));
    await untilExecutors(2);
    await written('twice', { storageLevel: 'DISK_ONLY_2' });
    await written('once', { storageLevel: 'DISK_ONLY' });
    await whileStopped((volumes) => erase(volumes.slice(0, 1)));
    await untilHolding('twice', 2 * FILES_BYTES);
    await expectFiles('twice');

    const { status } = await larder.waitFor('once', 'Stalled', { reason: 'DataLost' });
    expect(status).toMatchObject({ files: 24, sizeBytes: FILES_BYTES });
    expect(await larder.keys('once')).toEqual(Object.keys(FILES));
    const reads = await Promise.allSettled(Object.keys(FILES).map((key) => larder.read('once', key)));
    const failures = reads.flatMap((read) => (read.status === 'rejected' ? String(read.reason) : []));
    expect(failures.length).toBeGreaterThan(0);
    for (const failure of failures) expect(failure).toContain('Every copy of some written data is gone');

    await writeFiles(await writerOf(larder, 'once'), FILES);
    await larder.waitFor('once', 'Stalled', { status: 'False' });
    await expectFiles('once');
  });
});

describe('a checkpoint of written data', () => {
  it('brings it back when every disk has gone, but an older one never takes its place', async () => {
    await written('saved', CHECKPOINT);
    await written('stale', CHECKPOINT);
    for (const name of ['saved', 'stale']) await larder.waitFor(name, 'Checkpointed');
    const newer = await written('stale', {}, { a: 'newer' });
    await whileStopped(erase);
    await declare('stale', CHECKPOINT);

    await expectFiles('saved');
    const { status } = await larder.waitFor('stale', 'Stalled', { reason: 'DataLost' });
    expect(status).toMatchObject({ snapshot: newer.slice(0, 12), files: 1 });
    await expect(larder.keys('stale')).rejects.toThrow('Every copy of some written data is gone');
  });

  it('lets it be cleared, appended to, and moved to another cluster', async () => {
    await written('saved', CHECKPOINT);
    const isCheckpointed = (): Promise<unknown> => larder.waitFor('saved', 'Checkpointed');
    await isCheckpointed();
    expect((await larder.request('saved', 'clear')).status?.lastClear?.outcome).toBe('Cleared');
    await untilHolding('saved', 0);

    const snapshot = await writeFiles(await writerOf(larder, 'saved'), { z: 'appended' }, { append: true });
    await larder.waitUntil('saved', ({ status }) => status?.snapshot === snapshot.slice(0, 12));
    await isCheckpointed();
    await declare('saved', { ...CHECKPOINT, cluster: undefined, executors: { memory: '16Mi' } });
    await larder.waitUntil('saved', ({ status }) => status?.cluster === 'saved');
    await expectFiles('saved', { ...FILES, z: 'appended' });
  });
});

describe('a dataset that nobody uses', () => {
  it('is deleted after deleteAfterLastRead, whatever its source, unless it is read or leased', async () => {
    await larder.writeFile('files/a', 'a');
    const brief = { source: { volume: { path: 'files' } }, deleteAfterLastRead: '3s' };
    await declare('busy', brief);
    await written('leased');
    await annotate('leased', { [LEASE]: inMs(600_000) });
    await declare('leased', { deleteAfterLastRead: '1s' });
    await declare('idle', brief);
    await eventually(async () => {
      await larder.read('busy', 'a');
      return !(await larder.datasets()).some(({ metadata }) => metadata.name === 'idle');
    });
    expect((await larder.datasets()).map(({ metadata }) => metadata.name)).toEqual(['busy', 'leased']);
    await annotate('leased', { [LEASE]: inMs(500) });
    for (const name of ['busy', 'leased']) await larder.waitForDeletion(name);
  });

  it('outlives a clear and a request to unpersist it until its last lease has gone', async () => {
    await written('leased', DISPOSABLE);
    await annotate('leased', { [LEASE]: inMs(600_000), [`${LEASE_PREFIX}lapsed`]: inMs(-1) });
    await annotate('leased', { [UNPERSIST_ANNOTATION]: 'now' });
    expect((await larder.request('leased', 'clear')).status?.lastClear?.message).toContain('holds a lease');
    await expectFiles('leased');
    await annotate('leased', { [LEASE]: null });
    await larder.waitForDeletion('leased');
  });

  it('gives up its room whole if it is disposable, unleased and an hour unread, the least recently read first', async () => {
    const files = { a: seededBytes('a', 1_500_000), b: seededBytes('b', 1_500_000) };
    const inMemory = { storageLevel: 'MEMORY_ONLY' } as const;
    const hoursUnread = { leased: 4, oldest: 3, older: 2, fresh: 0 };
    for (const name of Object.keys(hoursUnread)) await written(name, { ...DISPOSABLE, ...inMemory }, files);
    await annotate('leased', { [LEASE]: inMs(600_000) });
    const datasets = await larder.datasets();
    await whileStopped(async ([volume = '']) => {
      for (const [name, hours] of Object.entries(hoursUnread)) {
        const uid = datasets.find(({ metadata }) => metadata.name === name)?.metadata.uid ?? '';
        const path = join(volume, 'datasets', uid, 'activity.json.gz');
        const saved = JSON.parse(String(gunzipSync(await readFile(path)))) as object;
        const activeAtMs = Date.now() - hours * DISPOSABLE_AFTER_MS;
        await writeFile(path, gzipSync(JSON.stringify({ ...saved, activeAtMs })));
      }
    });
    for (const name of Object.keys(hoursUnread))
      await larder.waitUntil(name, ({ status }) => status?.memoryBytes === 3e6);
    const committed = async (): Promise<string[]> =>
      (await larder.datasets()).flatMap(({ metadata, status }) => (status?.commit ? metadata.name : []));

    await written('needy', inMemory, { ...files, c: seededBytes('c', 2_500_000) });
    await expectNotWritten('oldest');
    expect(await committed()).toEqual(['fresh', 'leased', 'needy', 'older']);

    const greedy = await TestWrite.open(await writerOf(larder, 'needy'));
    await expect(greedy.put({ a: seededBytes('d', 9e6) })).rejects.toMatchObject({ name: 'InsufficientStorage' });
    expect(await committed()).toEqual(['fresh', 'leased', 'needy']);
  });
});

it("a cluster's persist token opens only the datasets that persist made", async () => {
  const made = dataset('made', { ...DISPOSABLE, cluster: 'pool' });
  const labels = { [MADE_BY_PERSIST.label]: MADE_BY_PERSIST.value };
  await larder.apply({ ...made, metadata: { ...made.metadata, labels } });
  await written('private');
  const { endpoint, catalogPath } = await larder.executor('pool', 0);
  const { persistToken } = JSON.parse(await readFile(catalogPath, 'utf8')) as { persistToken: string };
  const access = (name: string, token = persistToken): Promise<Response> =>
    fetch(`${endpoint}/_larder/access/${name}`, { headers: { authorization: `Bearer ${token}` } });

  const { writerToken } = (await (await access('made')).json()) as { writerToken: string };
  await writeFiles({ name: 'made', endpoint, token: writerToken }, FILES);
  expect((await access('private')).ok).toBe(false);
  expect((await access('made', writerToken)).status).toBe(403);
});
