import { GetObjectCommand, HeadObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { StorageLevelName } from '../../src/api/storage-level.ts';
import { BLOCK_BYTES } from '../../src/domain/blocks.ts';
import { cacheCluster, type Larder, startLarder } from '../support/larder.ts';
import { compressibleBytes, type Origin, startOrigin } from '../support/origin.ts';
import { KIB, MIB, Table, times } from '../support/table.ts';

const SMALL_TIER_BYTES = 8 * MIB;

let larder: Larder;
let origin: Origin;

beforeAll(async () => {
  origin = await startOrigin();
  const manifests = [cacheCluster('trio', { replicas: 3, memory: '32Mi' }), cacheCluster('small', { memory: '8Mi' })];
  larder = await startLarder({ manifests });
  await Promise.all([larder.waitForCluster('trio'), larder.waitForCluster('small')]);
});

afterAll(async () => {
  await larder.stop();
  await origin.close();
});

async function unpersist(...tables: Table[]): Promise<void> {
  await larder.remove(...tables.map(({ name }) => name));
  for (const { name } of tables) await larder.waitForDeletion(name);
}

describe('each storage level', () => {
  test.concurrent.for<[StorageLevelName, 'memory' | 'disk', 'raw' | 'compressed', number]>([
    ['MEMORY_ONLY', 'memory', 'raw', 1],
    ['MEMORY_ONLY_2', 'memory', 'raw', 2],
    ['MEMORY_ONLY_SER', 'memory', 'compressed', 1],
    ['MEMORY_ONLY_SER_2', 'memory', 'compressed', 2],
    ['MEMORY_AND_DISK', 'memory', 'raw', 1],
    ['MEMORY_AND_DISK_2', 'memory', 'raw', 2],
    ['MEMORY_AND_DISK_DESER', 'memory', 'raw', 1],
    ['MEMORY_AND_DISK_SER', 'memory', 'compressed', 1],
    ['MEMORY_AND_DISK_SER_2', 'memory', 'compressed', 2],
    ['DISK_ONLY', 'disk', 'compressed', 1],
    ['DISK_ONLY_2', 'disk', 'compressed', 2],
    ['DISK_ONLY_3', 'disk', 'compressed', 3],
    ['OFF_HEAP', 'memory', 'compressed', 1],
  ])('%s keeps its blocks in %s, %s, with %i copies', async ([storageLevel, tier, encoding, copies], { expect }) => {
    const table = new Table(
      larder,
      origin,
      storageLevel.toLowerCase().replaceAll('_', '-'),
      [1100 * KIB, 9000, 0],
      compressibleBytes,
    );
    await table.persist({ cluster: 'trio', storageLevel, materialization: 'Eager' }, 'Materialized');
    const { status } = await larder.waitFor(table.name, 'Replicated');
    for (const executor of [0, 1, 2]) await table.scan(executor);

    const stored = { memory: status?.memoryBytes ?? NaN, disk: status?.diskBytes ?? NaN };
    const perCopy = stored[tier] / copies / table.sizeBytes;
    expect(stored[tier === 'memory' ? 'disk' : 'memory']).toBe(0);
    if (encoding === 'raw') expect(perCopy).toBe(1);
    else expect(perCopy).toBeCloseTo(0.3, 1);
    expect(table.sourceBytes).toBe(table.sizeBytes);
    const metrics = await larder.metrics('trio');
    expect(metrics.sum('larder_storage_bytes', { dataset: table.name, tier })).toBe(stored[tier]);
    expect(metrics.sum('larder_reads_total', { dataset: table.name, served_from: tier })).toBe(2 * copies);
    expect(metrics.sum('larder_reads_total', { dataset: table.name, served_from: 'peer' })).toBe(2 * (3 - copies));
    expect(metrics.sum('larder_saved_bytes_total', { dataset: table.name })).toBe(3 * table.sizeBytes);
  });

  test('NONE sends every read to the source', async () => {
    const table = await new Table(larder, origin, 'none', [1100 * KIB]).persist({
      cluster: 'trio',
      storageLevel: 'NONE',
    });
    await table.scan(0);
    await table.scan(1);
    expect(table.sourceBytes).toBe(2 * table.sizeBytes);
    expect((await larder.metrics('trio')).sum('larder_storage_bytes', { dataset: 'none' })).toBe(0);
  });

  test("replication overrides the level's suffix, and a block that does not shrink is kept raw", async () => {
    const spec = {
      cluster: 'trio',
      storageLevel: 'MEMORY_ONLY_SER_2',
      replication: 3,
      materialization: 'Eager',
    } as const;
    const table = await new Table(larder, origin, 'thrice', [300 * KIB]).persist(spec);
    expect((await larder.waitFor('thrice', 'Replicated')).status?.memoryBytes).toBe(3 * table.sizeBytes);
  });
});

test('a lazy dataset caches only the partitions that are read, and a large file spreads over the executors', async () => {
  const table = await new Table(larder, origin, 'lazy', [20 * MIB]).persist({ cluster: 'trio' });
  const [client, bytes] = [await table.client(1), table.files.get('part-000') ?? Buffer.alloc(0)];
  const object = { Bucket: 'lazy', Key: 'part-000' };
  expect((await client.send(new HeadObjectCommand(object))).ContentLength).toBe(20 * MIB);
  expect(table.sourceBytes).toBe(0);

  const read = async (start: number, end: number): Promise<boolean> => {
    const { Body } = await client.send(new GetObjectCommand({ ...object, Range: `bytes=${start}-${end - 1}` }));
    return bytes.subarray(start, end).equals((await Body?.transformToByteArray()) ?? new Uint8Array());
  };
  expect(await read(13 * MIB, 13 * MIB + 10)).toBe(true);
  const { status } = await larder.waitUntil('lazy', ({ status }) => status?.partitions?.cached === 1);
  expect(status?.partitions).toEqual({ total: 3, cached: 1, underReplicated: 0 });
  expect(table.sourceBytes).toBe(8 * MIB);

  for (const edge of [BLOCK_BYTES, 8 * MIB, 8 * MIB + BLOCK_BYTES, 16 * MIB])
    expect(await read(edge - 3, edge + 3)).toBe(true);
  await table.scan(2);
  expect(table.sourceBytes).toBe(table.sizeBytes);
});

describe('a dataset four times the memory tier', () => {
  test.for<StorageLevelName>(['MEMORY_ONLY', 'MEMORY_ONLY_SER'])('keeps a stable part at %s', async (storageLevel) => {
    const table = new Table(larder, origin, storageLevel === 'MEMORY_ONLY' ? 'wide' : 'wide-ser', times(8, 4 * MIB));
    await table.persist({ cluster: 'small', storageLevel, materialization: 'Eager' });
    const { status } = await larder.waitUntil(table.name, ({ status }) => status?.diskBytes === 0);
    const heldBytes = status?.memoryBytes ?? 0;
    expect(heldBytes).toBeGreaterThanOrEqual(0.6 * SMALL_TIER_BYTES);
    expect(heldBytes).toBeLessThanOrEqual(SMALL_TIER_BYTES);

    for (let scan = 0; scan < 2; scan++) {
      const before = table.sourceBytes;
      await table.scan();
      expect(table.sourceBytes - before).toBe(table.sizeBytes - heldBytes);
    }
    await larder.waitFor(table.name, 'Materialized', { status: 'False', reason: 'NoRoom' });
    expect((await larder.metrics('small')).sum('larder_evictions_total', { dataset: table.name })).toBe(0);
    await unpersist(table);
  });

  test('never returns to the source at MEMORY_AND_DISK', async () => {
    const table = await new Table(larder, origin, 'spilt', times(8, 4 * MIB)).persist({ cluster: 'small' });
    for (let scan = 0; scan < 3; scan++) await table.scan();
    expect(table.sourceBytes).toBe(table.sizeBytes);
    const { status } = await larder.waitFor('spilt', 'Materialized');
    expect(status?.memoryBytes).toBeGreaterThanOrEqual(0.6 * SMALL_TIER_BYTES);
    expect((status?.memoryBytes ?? 0) + (status?.diskBytes ?? 0)).toBe(table.sizeBytes);
    await unpersist(table);
    expect(await larder.reports('small')).toMatchObject([{ memory: { usedBytes: 0 }, disk: { usedBytes: 0 } }]);
  });
});

test('the least recently used dataset makes room: it spills if its level allows, and a read brings it back', async () => {
  const make = (name: string, storageLevel: StorageLevelName): Promise<Table> =>
    new Table(larder, origin, name, times(3, 1000 * KIB)).persist({ cluster: 'small', storageLevel });
  const [spills, drops, third] = await Promise.all([
    make('spills', 'MEMORY_AND_DISK'),
    make('drops', 'MEMORY_ONLY'),
    make('third', 'MEMORY_ONLY'),
  ]);
  const stored = async (dataset: string, tier: string): Promise<number> =>
    (await larder.metrics('small')).sum('larder_storage_bytes', { dataset, tier }) / (1000 * KIB);

  for (const table of [drops, spills, drops, third]) await table.scan();
  await expect.poll(() => stored('third', 'memory'), { timeout: 30_000 }).toBe(3);
  expect([await stored('drops', 'memory'), await stored('spills', 'memory'), await stored('spills', 'disk')]).toEqual([
    3, 1, 2,
  ]);
  expect((await larder.metrics('small')).sum('larder_spills_total', { dataset: 'spills' })).toBe(2);

  await unpersist(third);
  await spills.scan();
  await expect.poll(() => stored('spills', 'memory'), { timeout: 30_000 }).toBe(3);
  expect(spills.sourceBytes + drops.sourceBytes).toBe(spills.sizeBytes + drops.sizeBytes);
});
