import { once } from 'node:events';
import { open, rm, stat, truncate } from 'node:fs/promises';
import { request } from 'node:http';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { Redis } from 'ioredis';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import type { StorageLevelName } from '../../src/api/storage-level.ts';
import { cacheCluster, dataset, type Executor, type Larder, startLarder, WAIT } from '../support/larder.ts';
import { type Origin, startOrigin } from '../support/origin.ts';
import { KIB, MIB, Table, times } from '../support/table.ts';

let larder: Larder;
let origin: Origin;

const trio = (lostAfter: string): ReturnType<typeof cacheCluster> =>
  cacheCluster('trio', { replicas: 3, memory: '64Mi', lostAfter });

beforeAll(async () => {
  origin = await startOrigin();
  larder = await startLarder({ manifests: [trio('10m')] });
});

afterEach(async () => {
  origin.heal();
  await larder.replace([trio('10m')]);
});

afterAll(async () => {
  await larder.stop();
  await origin.close();
});

/** With enough partitions that every executor all but surely has some. */
async function twoCopies(name: string, storageLevel: StorageLevelName, sizes = times(24, 40 * KIB)): Promise<Table> {
  await larder.waitForCluster('trio');
  return new Table(larder, origin, name, sizes).persist(
    { cluster: 'trio', storageLevel, materialization: 'Eager' },
    'Replicated',
  );
}

const count = async (metric: string, { name }: Table, executor?: number): Promise<number> =>
  (await larder.metrics('trio', executor)).sum(`larder_${metric}`, { dataset: name });

async function restarted(before: Executor): Promise<void> {
  await expect
    .poll(async () => (await larder.executors('trio')).some(({ pid }) => pid === before.pid), WAIT)
    .toBe(false);
  const isUp = async (): Promise<boolean> => (await fetch(`${before.endpoint}/_larder/readyz`)).ok;
  await expect.poll(isUp, WAIT).toBe(true);
}

async function hasTwoCopiesAgain(table: Table): Promise<void> {
  await expect.poll(() => count('storage_bytes', table), WAIT).toBe(2 * table.sizeBytes);
  await larder.waitFor(table.name, 'Replicated');
  expect(table.sourceBytes).toBe(table.sizeBytes);
}

test('executor killed: reads go on, and a restart shorter than lostAfter moves no data', async () => {
  const [inMemory, onDisk] = [
    await twoCopies('killed', 'MEMORY_ONLY_2'),
    await twoCopies('killed-disk', 'DISK_ONLY_2'),
  ];
  const before = await Promise.all([0, 1].map((index) => count('repair_bytes_total', inMemory, index)));
  const victim = await larder.executor('trio', 2);
  const failures = await inMemory.failuresDuring([0, 1], async () => {
    process.kill(victim.pid, 'SIGKILL');
    await restarted(victim);
  });
  expect(failures).toEqual([]);
  for (const table of [inMemory, onDisk]) {
    await table.scan(2);
    await hasTwoCopiesAgain(table);
    expect(await count('repair_bytes_total', table, 2)).toBe(0);
  }
  expect(await Promise.all([0, 1].map((index) => count('repair_bytes_total', inMemory, index)))).toEqual(before);
});

test('Redis killed: it comes back empty, and is refilled from the peers', async () => {
  const table = await twoCopies('redis', 'MEMORY_AND_DISK_2');
  const lostBytes = await count('storage_bytes', table, 1);
  const repairedBefore = await count('repair_bytes_total', table, 1);
  const failures = await table.failuresDuring([0, 1], async () => {
    process.kill((await larder.executor('trio', 1)).redisPid, 'SIGKILL');
    await expect.poll(() => count('repair_bytes_total', table, 1), WAIT).toBeGreaterThan(repairedBefore);
    await expect.poll(() => count('storage_bytes', table, 1), WAIT).toBeGreaterThanOrEqual(lostBytes);
  });
  expect(failures).toEqual([]);
  await larder.waitFor('redis', 'Replicated');
  expect(table.sourceBytes).toBe(table.sizeBytes);
});

test('Redis emptied: it is noticed with no read, and refilled', async () => {
  const table = await twoCopies('flushed', 'MEMORY_ONLY_2');
  const lostBytes = await count('storage_bytes', table, 0);
  const redis = new Redis({ path: (await larder.executor('trio', 0)).redisSocket });
  await redis.flushall();
  redis.disconnect();
  await expect.poll(() => count('repair_bytes_total', table, 0), WAIT).toBeGreaterThanOrEqual(lostBytes);
  await hasTwoCopiesAgain(table);
});

test('Redis paused under 1,000 readers: all get their bytes, over few connections, and no copy is dropped', async () => {
  const table = await twoCopies('paused', 'MEMORY_ONLY_2');
  await larder.apply(dataset('paused', { ...(await larder.dataset('paused')).spec, access: 'Anonymous' }));
  const { endpoint, redisPid, redisSocket } = await larder.executor('trio', 0);
  await expect.poll(async () => (await fetch(`${endpoint}/paused/part-000`, { method: 'HEAD' })).ok, WAIT).toBe(true);
  const repairedBefore = await count('repair_bytes_total', table);
  const redis = new Redis({ path: redisSocket });
  const connections = async (): Promise<number> =>
    Number(/total_connections_received:(\d+)/.exec(await redis.info('stats'))?.[1]);
  const connectionsBefore = await connections();

  const files = [...table.files];
  const requests = Array.from({ length: 1000 }, (_, at) => {
    const [key, bytes] = files[at % files.length] ?? [];
    return { request: request(`${endpoint}/paused/${key}`, { agent: false }), bytes };
  });
  const answers = requests.map(async ({ request, bytes }) => {
    const [response] = (await once(request, 'response')) as [Readable];
    return bytes?.equals(await buffer(response));
  });
  process.kill(redisPid, 'SIGSTOP');
  try {
    await Promise.all(requests.map(({ request }) => once(request.end(), 'finish')));
    // Connections are taken in order, so by its answer the executor has taken up the reads.
    await once(request(`${endpoint}/_larder/healthz`, { agent: false }).end(), 'response');
  } finally {
    process.kill(redisPid, 'SIGCONT');
  }

  expect(new Set(await Promise.all(answers))).toEqual(new Set([true]));
  expect((await connections()) - connectionsBefore).toBeLessThan(50);
  redis.disconnect();
  expect((await larder.metrics('trio')).sum('larder_errors_total', { dataset: 'paused', kind: 'storage' })).toBe(0);
  await hasTwoCopiesAgain(table);
  expect(await count('repair_bytes_total', table)).toBe(repairedBefore);
});

test('executor frozen: reads go on, its copies are rebuilt after lostAfter, and the surplus goes when it wakes', async () => {
  const table = await twoCopies('frozen', 'MEMORY_AND_DISK_2');
  const victim = await larder.executor('trio', 1);
  const failures = await table.failuresDuring([0], async () => {
    process.kill(victim.pid, 'SIGSTOP');
    try {
      await larder.waitFor('frozen', 'Replicated', { status: 'False', reason: 'UnderReplicated' });
      await larder.apply(trio('1s'));
      const { status } = await larder.waitFor('frozen', 'Replicated');
      expect(status?.memoryBytes).toBe(2 * table.sizeBytes);
    } finally {
      await larder.apply(trio('10m'));
      process.kill(victim.pid, 'SIGCONT');
    }
    await hasTwoCopiesAgain(table);
  });
  expect(failures).toEqual([]);
  expect(await count('storage_bytes', table, 1)).toBeGreaterThan(0);
});

test('a response goes on from another copy when its holder dies in the middle of the body', async () => {
  const table = await twoCopies('midway', 'DISK_ONLY_2', [48 * MIB]);
  const held = await Promise.all([0, 1, 2].map((index) => count('storage_bytes', table, index)));
  const { Body } = await (
    await table.client(held.indexOf(0))
  ).send(new GetObjectCommand({ Bucket: 'midway', Key: 'part-000' }));
  await once(Body as Readable, 'readable');
  // Of two holders with the first partition on disk, the first is asked.
  const victim = await larder.executor('trio', held.indexOf(table.sizeBytes));
  process.kill(victim.pid, 'SIGKILL');
  expect(table.files.get('part-000')?.equals((await Body?.transformToByteArray()) ?? new Uint8Array())).toBe(true);
  expect(table.sourceBytes).toBe(table.sizeBytes);
  await restarted(victim);
});

async function flipBit(path: string): Promise<void> {
  await using file = await open(path, 'r+');
  const { buffer } = await file.read(Buffer.alloc(1), 0, 1, 20_000);
  await file.write(Buffer.from([buffer.readUInt8() ^ 0x10]), 0, 1, 20_000);
}

test.for<[string, (path: string) => Promise<void>]>([
  ['a flipped bit', flipBit],
  ['a truncated file', (path) => truncate(path, 30_000)],
])('%s is never served, and the copy is replaced from a peer', async ([name, damage]) => {
  const table = await twoCopies(name.replaceAll(' ', '-'), 'DISK_ONLY_2');
  const paths = await table.filesOnDisk(await larder.executor('trio', 0));
  for (const path of paths) await damage(path);
  await table.scan(0);
  expect(await count('corrupt_blocks_total', table)).toBe(paths.length);
  expect(paths.length).toBeGreaterThan(0);
  await hasTwoCopiesAgain(table);
});

test('a kill during a write leaves no partition, and the next read loads it whole', async () => {
  await larder.waitForCluster('trio');
  const table = await new Table(larder, origin, 'torn', [3 * MIB]).persist({
    cluster: 'trio',
    storageLevel: 'DISK_ONLY',
  });
  origin.inject({ kind: 'hang', key: 'torn/part-000', afterBytes: 2.5 * MIB, times: 1 });
  const reading = table.scan(0).catch(() => undefined);
  const executors = await larder.executors('trio');
  const writers = async (): Promise<[Executor, string][]> =>
    (
      await Promise.all(
        executors.map(async (each) => (await table.filesOnDisk(each)).map((path): [Executor, string] => [each, path])),
      )
    ).flat();
  await expect.poll(async () => (await stat((await writers())[0]?.[1] ?? '')).size, WAIT).toBeGreaterThan(MIB);

  const [[writer, path] = []] = await writers();
  if (!writer) throw new Error('no executor is writing');
  process.kill(writer.pid, 'SIGKILL');
  await restarted(writer);
  await reading;
  expect(await table.filesOnDisk(writer)).not.toContain(path);
  await table.scan(0);
  await larder.waitFor('torn', 'Materialized');
  expect(await count('corrupt_blocks_total', table)).toBe(0);
});

test('a clean stop spills memory, and an executor that has lost its volume gets the pinned snapshot and its copies from the peers', async () => {
  const table = await twoCopies('wiped', 'DISK_ONLY_2');
  origin.put('wiped/late', 'a file that the snapshot does not have');
  const spilt = await twoCopies('spilt', 'MEMORY_AND_DISK_2');
  const { dataDir } = await larder.executor('trio', 0);
  await larder.halt();
  await rm(dataDir, { recursive: true });
  await larder.start();
  await larder.waitForCluster('trio');
  await hasTwoCopiesAgain(table);
  await hasTwoCopiesAgain(spilt);
  await spilt.scan(0);
  expect(await larder.keys('wiped')).toEqual([...table.files.keys()]);
  expect(spilt.sourceBytes).toBe(spilt.sizeBytes);
});
