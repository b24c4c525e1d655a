import { afterAll, beforeAll, expect, test } from 'vitest';
import type { PersistedDataset } from '../../src/api/persisted-dataset.ts';
import type { StorageLevelName } from '../../src/api/storage-level.ts';
import { cacheCluster, type ClusterSpec, dataset, type Larder, startLarder, WAIT } from '../support/larder.ts';
import { compressibleBytes, type Origin, startOrigin } from '../support/origin.ts';
import { KIB, MIB, Table, times } from '../support/table.ts';

let larder: Larder;
let origin: Origin;

const resize = (spec: ClusterSpec): Promise<void> =>
  larder.apply(cacheCluster('shared', { replicas: 2, memory: '32Mi', ...spec }));

beforeAll(async () => {
  origin = await startOrigin();
  larder = await startLarder();
  await resize({});
});

afterAll(async () => {
  await larder.stop();
  await origin.close();
});

const storedBytes = ({ status }: PersistedDataset): number => (status?.memoryBytes ?? NaN) + (status?.diskBytes ?? NaN);

test('the level and the replication change in place, and back, under readers and with no source traffic', async () => {
  const table = new Table(larder, origin, 'levels', [1500 * KIB, ...times(7, 50 * KIB)], compressibleBytes);
  await table.persist({ cluster: 'shared', materialization: 'Eager' }, 'Materialized');
  const steps: [StorageLevelName, number | undefined, memory: number, disk: number][] = [
    ['MEMORY_ONLY_SER_2', undefined, 0.6, 0],
    ['DISK_ONLY', undefined, 0, 0.3],
    ['MEMORY_ONLY', 2, 2, 0],
    ['MEMORY_AND_DISK', undefined, 1, 0],
  ];
  const failures = await table.failuresDuring([0, 1], async () => {
    for (const [storageLevel, replication, memory, disk] of steps) {
      await table.persist({ cluster: 'shared', materialization: 'Eager', storageLevel, replication });
      await larder.waitUntil('levels', ({ status }) => {
        expect((status?.memoryBytes ?? NaN) / table.sizeBytes).toBeCloseTo(memory, 1);
        expect((status?.diskBytes ?? NaN) / table.sizeBytes).toBeCloseTo(disk, 1);
      });
    }
  });
  expect(failures).toEqual([]);
  expect(table.sourceBytes).toBe(table.sizeBytes);

  await table.persist({ cluster: 'shared', storageLevel: 'NONE' });
  await larder.waitUntil('levels', (seen) => storedBytes(seen) === 0);
});

test('replicas and memory change in place, and back, and a scale-in drains the only copies first', async () => {
  const table = await new Table(larder, origin, 'scaled', times(30, 100 * KIB)).persist({ cluster: 'shared' });
  await table.scan();
  const heldBy = async (index?: number, tier = 'memory'): Promise<number> =>
    (await larder.metrics('shared', index)).sum('larder_storage_bytes', { dataset: 'scaled', tier });
  const failures = await table.failuresDuring([0], async () => {
    await resize({ replicas: 3 });
    await expect.poll(() => heldBy(2), WAIT).toBeGreaterThan(0);
    await expect.poll(() => heldBy(), WAIT).toBe(table.sizeBytes);
    await resize({ replicas: 1 });
    await expect.poll(async () => (await larder.executors('shared')).length, WAIT).toBe(1);
    await resize({ replicas: 1, memory: '1Mi' });
    await expect.poll(() => heldBy(), WAIT).toBeLessThanOrEqual(MIB);
    await resize({ replicas: 1 });
    await expect.poll(() => heldBy(), WAIT).toBe(table.sizeBytes);
  });
  expect(failures).toEqual([]);
  expect(table.sourceBytes).toBe(table.sizeBytes);
  await resize({});
  await larder.waitForCluster('shared');
});

test.concurrent(
  'clearing drops the blocks of an eager dataset until a read or a count refills them',
  async ({ expect }) => {
    const spec = { cluster: 'shared', storageLevel: 'MEMORY_AND_DISK_2', materialization: 'Eager' } as const;
    const table = await new Table(larder, origin, 'cleared', times(6, 10 * KIB)).persist(spec, 'Replicated');
    expect(storedBytes(await larder.request('cleared', 'clear'))).toBe(0);
    await larder.request('cleared', 'refresh');
    await larder.waitFor('cleared', 'Ready');
    expect(table.sourceBytes).toBe(table.sizeBytes);

    await larder.read('cleared', 'part-000');
    await larder.waitUntil('cleared', (seen) => storedBytes(seen) === 2 * table.sizeBytes);
    await larder.request('cleared', 'clear');
    expect(storedBytes(await larder.request('cleared', 'fill'))).toBe(2 * table.sizeBytes);
    expect(table.sourceBytes).toBe(3 * table.sizeBytes);
  },
);

test.concurrent('ttlAfterLastRead drops the blocks, and the next read refills them', async ({ expect }) => {
  const spec = { cluster: 'shared', storageLevel: 'DISK_ONLY_2' } as const;
  const table = await new Table(larder, origin, 'expiring', times(6, 10 * KIB)).persist(spec);
  await table.scan();
  await larder.waitFor('expiring', 'Materialized');
  await table.persist({ ...spec, ttlAfterLastRead: '1s' });
  await larder.waitUntil('expiring', (seen) => storedBytes(seen) === 0);

  await table.persist({ ...spec, ttlAfterLastRead: '1h' });
  await table.scan();
  await larder.waitUntil('expiring', (seen) => storedBytes(seen) === 2 * table.sizeBytes);
  expect(table.sourceBytes).toBe(2 * table.sizeBytes);
});

test.concurrent(
  'a snapshot stays until a refresh, which keeps the partitions of unchanged files',
  async ({ expect }) => {
    const spec = { cluster: 'shared', materialization: 'Eager' } as const;
    const table = await new Table(larder, origin, 'refreshed', times(3, 10 * KIB)).persist(spec, 'Materialized');
    origin.put('refreshed/part-000', 'changed');
    origin.delete('refreshed/part-001');
    await table.scan();

    await larder.request('refreshed', 'refresh');
    expect(await larder.keys('refreshed')).toEqual(['part-000', 'part-002']);
    expect(String(await larder.read('refreshed', 'part-000', 1))).toBe('changed');
    await larder.waitUntil('refreshed', (seen) => storedBytes(seen) === 10 * KIB + 'changed'.length);

    await table.persist({ ...spec, refresh: { interval: '1s' } });
    origin.put('refreshed/new', 'found by the interval');
    await larder.waitUntil('refreshed', ({ status }) => status?.files === 3 && status.partitions?.cached === 3);
    expect(origin.traffic('refreshed/part-002').bytes).toBe(10 * KIB);
  },
);

test.concurrent(
  'a refresh of a lazy transform that has never run is answered, and reads nothing',
  async ({ expect }) => {
    origin.put('unread/a.csv', 'n\n1\n');
    await larder.apply(
      dataset('unread', { source: { s3: origin.s3('unread/') }, transform: { sql: 'FROM source' }, cluster: 'shared' }),
    );
    expect((await larder.request('unread', 'refresh')).status?.snapshot).toBeUndefined();
    expect(origin.traffic('unread/a.csv').bytes).toBe(0);
  },
);

test.concurrent('a changed source ends in the same state as a fresh apply', async ({ expect }) => {
  const table = await new Table(larder, origin, 'moved', [10 * KIB]).persist({
    cluster: 'shared',
    materialization: 'Eager',
  });
  origin.put('elsewhere/part-000', 'another file under the same key');
  const spec = { source: { s3: origin.s3('elsewhere/') }, cluster: 'shared' };
  await larder.apply(dataset(table.name, spec), dataset('fresh', spec));
  const [moved, fresh] = await Promise.all([larder.waitFor('moved', 'Ready'), larder.waitFor('fresh', 'Ready')]);
  const { files, sizeBytes, partitions, memoryBytes, lineage } = fresh.status ?? {};
  expect(moved.status).toMatchObject({ files, sizeBytes, partitions, memoryBytes, lineage });
  await larder.waitUntil('moved', ({ status }) => status?.snapshot === fresh.status?.snapshot);
  expect(String(await larder.read('moved', 'part-000'))).toBe('another file under the same key');
});
