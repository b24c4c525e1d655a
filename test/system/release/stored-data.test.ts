import { GetObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { StorageLevelName } from '../../../src/api/storage-level.ts';
import { PlainDuckDb } from '../../support/duckdb.ts';
import { cacheCluster, dataset, type DatasetSpec, type Larder, secret, startLarder } from '../../support/larder.ts';
import { compressibleBytes, type Origin, seededBytes, startOrigin } from '../../support/origin.ts';
import { buildRelease } from '../../support/release.ts';

const KEY = { accessKeyId: 'lake-key-id', secretAccessKey: 'lake-secret-key' };
const FILES = {
  'large.txt': compressibleBytes('large', 5_000_000),
  'year=2024/a b.bin': seededBytes('noise', 70_000),
  empty: Buffer.alloc(0),
};
const LEVELS: Record<string, StorageLevelName> = {
  plain: 'MEMORY_AND_DISK',
  compressed: 'MEMORY_AND_DISK_SER_2',
  'on-disk': 'DISK_ONLY_2',
};
const SALES = { 'a.csv': 'shop;price\nNord;1,5\nSüd;2,5\n', 'b.csv': 'shop;price\nNord;10,0\n' };
const CHECKPOINTED = ['saved-files', 'saved-rows'];

let larder: Larder;
let origin: Origin;
let store: Origin;
let specs: Record<string, DatasetSpec>;
const released = new Map<string, Served>();

interface Served {
  snapshot: string | undefined;
  schema: unknown;
  files: Record<string, { etag: string | undefined; base64: string | undefined }>;
}

async function served(name: string): Promise<Served> {
  const { status } = await larder.waitFor(name, 'Ready');
  const client = await larder.s3(name, { maxAttempts: 1 });
  const files: Served['files'] = {};
  for (const Key of await larder.keys(name)) {
    const { ETag, Body } = await client.send(new GetObjectCommand({ Bucket: name, Key }));
    files[Key] = { etag: ETag, base64: await Body?.transformToString('base64') };
  }
  return { snapshot: status?.snapshot, schema: status?.schema, files };
}

const bytesOf = ({ files }: Served): Buffer[] =>
  Object.values(files).map(({ base64 = '' }) => Buffer.from(base64, 'base64'));

async function identities(): Promise<unknown[]> {
  const all = await larder.datasets();
  return Promise.all(all.map(async ({ metadata: { name, uid } }) => ({ name, uid, ...(await larder.access(name)) })));
}

function specsOfEveryKind(): Record<string, DatasetSpec> {
  const s3 = (prefix: string): DatasetSpec['source'] => ({ s3: { ...origin.s3(prefix), secretRef: { name: 'lake' } } });
  const narrow = { source: s3('sales/'), transform: { sql: 'SELECT shop, price * 2 AS doubled FROM source' } };
  const query = '?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Expires=3600&X-Amz-Signature=0123abcd';
  const byLevel = Object.entries(LEVELS).map(([name, storageLevel]) => [name, { source: s3('files/'), storageLevel }]);
  return {
    ...(Object.fromEntries(byLevel) as Record<string, DatasetSpec>),
    presigned: { source: { http: { urls: [origin.url('files/large.txt') + query] } } },
    narrow,
    wide: { source: s3('sales/'), transform: { sql: 'SELECT sum(price)::DOUBLE AS total FROM source' } },
    child: { source: { datasets: ['narrow'] }, transform: { sql: 'SELECT count(*)::INT AS n FROM narrow' } },
    'saved-files': { source: s3('files/'), storageLevel: 'MEMORY_ONLY', checkpoint: { s3: store.s3('files/') } },
    'saved-rows': { ...narrow, storageLevel: 'MEMORY_ONLY', checkpoint: { volume: { path: 'checkpoints' } } },
  };
}

const declared = (name: string): ReturnType<typeof dataset> =>
  dataset(name, { ...(specs[name] ?? expect.fail(name)), cluster: 'pair', materialization: 'Eager' });

let releasedIdentities: unknown[];

beforeAll(async () => {
  [origin, store] = await Promise.all([startOrigin({ accessKey: KEY }), startOrigin()]);
  for (const [key, bytes] of Object.entries(FILES)) origin.put(`files/${key}`, bytes);
  for (const [key, text] of Object.entries(SALES)) origin.put(`sales/${key}`, text);
  specs = specsOfEveryKind();
  larder = await startLarder({
    program: (await buildRelease()).program,
    files: { 'checkpoints/.keep': '' },
    manifests: [
      cacheCluster('pair', { replicas: 2, memory: '16Mi' }),
      secret('lake', { AWS_ACCESS_KEY_ID: KEY.accessKeyId, AWS_SECRET_ACCESS_KEY: KEY.secretAccessKey }),
      ...Object.keys(specs).map(declared),
    ],
  });
  // Only the state folder knows of a dataset that a command made.
  const source = origin.url('files/year=2024/a b.bin');
  const persisted = await larder.run(['persist', 'by-command', '--source', source, '--cluster', 'pair', '--eager']);
  expect(persisted.code, persisted.stderr).toBe(0);
  for (const name of CHECKPOINTED) await larder.waitFor(name, 'Checkpointed');
  for (const name of [...Object.keys(specs), 'by-command']) released.set(name, await served(name));
  releasedIdentities = await identities();
  await larder.halt();

  origin.inject({ kind: 'down' });
  larder.useProgram(undefined);
  await larder.start();
  await larder.waitForCluster('pair');
});

afterAll(async () => {
  await larder.stop();
  await Promise.all([origin.close(), store.close()]);
});

test("the release's state folder keeps its datasets, with their UIDs, keys and endpoints", async () => {
  expect(await identities()).toEqual(releasedIdentities);
});

test('every dataset that the release stored has the same snapshot, ETags and bytes, with the source off', async () => {
  for (const [name, before] of released) expect(await served(name), name).toEqual(before);
  const metrics = await larder.metrics('pair');
  expect([
    metrics.sum('larder_source_bytes_total', { dataset: 'child' }),
    metrics.sum('larder_corrupt_blocks_total'),
  ]).toEqual([0, 0]);
});

test("those bytes are the source's, or the query's answer", async () => {
  for (const name of [...Object.keys(LEVELS), 'saved-files']) {
    for (const [key, bytes] of Object.entries(FILES)) expect(bytes.equals(await larder.read(name, key))).toBe(true);
  }
  const duckdb = await PlainDuckDb.open();
  const rows = async (name: string, sql?: string): Promise<unknown> => duckdb.read(bytesOf(await served(name)), sql);
  const answers = [
    await rows('narrow', 'SELECT sum(doubled)::DOUBLE AS total FROM result'),
    await rows('wide'),
    await rows('child'),
  ];
  await duckdb.close();
  expect(answers).toEqual([[{ total: 28 }], [{ total: 14 }], [{ n: 3 }]]);
});

test.for(CHECKPOINTED)("the release's checkpoint of %s restores a dataset that is made again", async (name) => {
  await larder.remove(name);
  await larder.waitForDeletion(name);
  await larder.apply(declared(name));
  expect(await served(name)).toEqual(released.get(name));
});

test("with the source back, the release's snapshots make lost partitions again, to the same rows", async () => {
  origin.heal();
  const names = ['plain', 'presigned', 'narrow'];
  await Promise.all(names.map((name) => larder.request(name, 'clear')));
  for (const name of ['plain', 'presigned']) expect(await served(name), name).toEqual(released.get(name));
  const duckdb = await PlainDuckDb.open();
  const [now, before] = [await served('narrow'), released.get('narrow') ?? expect.fail()];
  const rows = [await duckdb.read(bytesOf(now)), await duckdb.read(bytesOf(before))];
  await duckdb.close();
  expect(rows[0]).toEqual(rows[1]);
});
