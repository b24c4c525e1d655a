import { mkdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { DuckDBInstance } from '@duckdb/node-api';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { API_ROOT } from '../../src/ui/api.ts';
import { cacheCluster, dataset, type DatasetSpec, type Larder, startLarder } from '../support/larder.ts';
import { type Origin, startOrigin } from '../support/origin.ts';

const TRIPS = 'city,km\nOslo,12\nLima,7\n"\x1b[2JBergen",\n';
const SOURCE_KEY = { accessKeyId: 'LAKEKEY', secretAccessKey: 'lake-secret' };

let larder: Larder;
let origin: Origin;

beforeAll(async () => {
  origin = await startOrigin({ accessKey: SOURCE_KEY });
  larder = await startLarder({
    manifests: [cacheCluster('shared', { memory: '64Mi' }), dataset('trips', inFolder('trips'))],
    files: { 'trips/day 1+.csv': TRIPS, 'trips/_SUCCESS': '' },
  });
  await larder.waitFor('trips', 'Ready');
});

afterAll(async () => {
  await larder.stop();
  await origin.close();
});

function inFolder(path: string): DatasetSpec {
  return { source: { volume: { path } }, cluster: 'shared' };
}

/** What a command that has to succeed prints. */
async function output(...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await larder.run(args);
  expect(code, stderr).toBe(0);
  return stdout;
}

function persist(name: string, source: string, ...flags: string[]): Promise<string> {
  return output('persist', name, '--source', source, '--cluster', 'shared', ...flags);
}

function cells(table: string): string[][] {
  return table
    .trimEnd()
    .split('\n')
    .map((line) => line.split(/ {3,}/));
}

test('a dataset is persisted lazily, filled by count, refreshed, cleared and unpersisted', async () => {
  await larder.writeFile('life/a.csv', 'n\n1\n2\n');
  expect(await persist('life', 'life', '--level', 'memory_only', '--wait')).toMatch(
    /persisted \(MEMORY_ONLY\)\nlife is ready/,
  );
  expect(await larder.run(['is-cached', 'life'])).toMatchObject({ code: 1, stdout: 'false\n' });

  expect(await output('count', 'life')).toBe('files: 1\nbytes: 6 (6B)\nrows: 2\n');
  expect(await output('is-cached', 'life')).toBe('true\n');

  await larder.writeFile('life/b.csv', 'n\n3\n');
  expect(await output('refresh', 'life')).toMatch(/^life refreshed: new snapshot \w+, 2 files, 10B\n$/);

  expect(await output('clear-cache', 'life')).toBe('life cleared\n');
  expect((await larder.dataset('life')).status).toMatchObject({ partitions: { total: 2, cached: 0 }, memoryBytes: 0 });

  expect(await output('unpersist', 'life', '--blocking')).toBe('life unpersisted\n');
  await expect(larder.dataset('life')).rejects.toThrow('There is no dataset');
});

test("cache reads S3 with this shell's key, and a later persist changes only what it names", async () => {
  origin.put('logs/a.bin', 'abc');
  const { bucket, endpoint } = origin.s3();
  const env = { AWS_ACCESS_KEY_ID: SOURCE_KEY.accessKeyId, AWS_SECRET_ACCESS_KEY: SOURCE_KEY.secretAccessKey };
  const flags = ['--endpoint', endpoint, '--secret-from-env', '--cluster', 'shared', '--eager', '--wait'];
  const created = await larder.run(['cache', 'logs', '--source', `s3://${bucket}/logs/`, ...flags], { env });
  expect(created.stdout, created.stderr).toContain('1 of 1 partitions are cached');

  const before = await larder.dataset('logs');
  expect(await output('persist', 'logs', '--level', 'true,false,false,false,1')).toBe('logs changed (DISK_ONLY)\n');
  expect((await larder.dataset('logs')).spec).toEqual({ ...before.spec, storageLevel: 'DISK_ONLY' });
  expect(String(await larder.read('logs', 'a.bin'))).toBe('abc');
});

test('a transform of another dataset is shown and counted, and --cascade unpersists it with its parent', async () => {
  await persist('parent', 'trips');
  await persist('child', 'dataset:parent', '--sql', 'SELECT city, km * 2 AS there_and_back FROM parent WHERE km > 10');
  expect(cells(await output('show', 'child'))).toEqual([
    ['city', 'there_and_back'],
    ['VARCHAR', 'BIGINT'],
    ['Oslo', '24'],
  ]);
  expect(JSON.parse(await output('count', 'child', '-o', 'json'))).toMatchObject({ files: 1, rows: 1 });
  expect(await output('unpersist', 'parent', '--cascade', '--blocking')).toBe(
    'child unpersisted\nparent unpersisted\n',
  );
});

test('show prints a CSV file as a table whose text cannot drive the terminal', async () => {
  expect(cells(await output('show', 'trips'))).toEqual([
    ['city', 'km'],
    ['VARCHAR', 'BIGINT'],
    ['Oslo', '12'],
    ['Lima', '7'],
    ['\\u001b[2JBergen', 'NULL'],
  ]);
});

test('show and count read only small parts of a large Parquet file', async () => {
  const path = join(larder.dir, 'wide/year=2025/part.parquet');
  await mkdir(join(path, '..'), { recursive: true });
  const database = await DuckDBInstance.create(':memory:', { threads: '1' });
  const rows = 'SELECT i, md5(i::VARCHAR) AS digest FROM range(200000) t(i)';
  await (await database.connect()).run(`COPY (${rows}) TO $1 (COMPRESSION uncompressed, ROW_GROUP_SIZE 10000)`, [path]);
  database.closeSync();
  await larder.apply(dataset('wide', inFolder('wide')));

  const shown = await larder.run(['show', 'wide', '--rows', '1']);
  expect(cells(shown.stdout).at(-1), shown.stderr).toEqual(['0', 'cfcd208495d565ef66e7dff9f98764da', '2025']);
  expect(shown.stderr).toContain('only the first 1 row.');
  expect(await output('count', 'wide')).toContain('rows: 200000\n');
  const readBytes = (await larder.metrics('shared')).sum('larder_read_bytes_total', { dataset: 'wide' });
  expect(readBytes).toBeGreaterThan(0);
  expect(readBytes).toBeLessThan((await stat(path)).size / 4);
});

describe('get', () => {
  test("has the columns of Spark's Storage tab", async () => {
    await larder.request('trips', 'fill');
    const [header, row] = cells(await output('get', 'trips'));
    expect(header).toEqual(['NAME', 'LEVEL', 'PARTITIONS', 'CACHED', 'MEMORY', 'DISK', 'READY', 'STATUS', 'AGE']);
    expect(row?.slice(0, -1)).toEqual([
      'trips',
      'MEMORY_AND_DISK',
      expect.stringMatching(/^(\d)\/\1$/),
      '100%',
      expect.stringMatching(/^[1-9]\d*B$/),
      '0B',
      'True',
      'Serving',
    ]);
  });

  test('prints one resource as itself, and several as a list', async () => {
    const { metadata, spec } = await larder.dataset('trips');
    expect(JSON.parse(await output('get', 'trips', '-o', 'json'))).toMatchObject({
      metadata,
      spec,
      status: { files: 2 },
    });
    const list = { kind: 'List', items: [{ kind: 'CacheCluster', status: { executors: [{ ready: true }] } }] };
    expect(parse(await output('get', '--clusters', '-A', '-o', 'yaml'))).toMatchObject(list);
  });

  test('--watch prints a dataset as it comes and goes, and ends well on Ctrl-C', async () => {
    const watch = larder.spawn(['get', '--watch', '-A', '-o', 'wide']);
    await watch.waitForOutput(/^NAMESPACE .* ENDPOINT .*\n/);
    await larder.apply(dataset('passing', inFolder('trips')));
    await watch.waitForOutput(/default +passing .* Serving .* shared /);
    await larder.remove('passing');
    await watch.waitForOutput(/passing .* Terminating /);
    expect(await watch.stop('SIGINT')).toMatchObject({ code: 0, stderr: '' });
  });
});

test('a stalled dataset fails a command that waits, and describe says why', async () => {
  await larder.apply(
    dataset('locked', { source: { s3: { ...origin.s3(), secretRef: { name: 'gone' } } }, cluster: 'shared' }),
  );
  await larder.waitFor('locked', 'Stalled');
  const [counted, described] = await Promise.all([larder.run(['count', 'locked']), output('describe', 'locked')]);
  expect(counted).toMatchObject({ code: 1, stdout: '' });
  expect(counted.stderr).toMatch(/error: "locked" cannot be loaded \(SecretNotFound\): .* Create it\.\n$/);
  expect(described).toMatch(/^locked is stalled\. The Secret "gone" does not exist/);
  expect(described).toContain(`larder get locked --watch --state ${larder.stateDir}`);
});

test('a wait ends at its timeout, and a misspelt parent gets a suggestion', async () => {
  const flags = ['--source', 'dataset:trisp', '--sql', 'FROM trisp', '--cluster', 'shared', '--timeout', '200ms'];
  const { code, stderr } = await larder.run(['persist', 'waiting', ...flags]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^warning: There is no dataset "trisp" .* Did you mean trips\?\n/);
  expect(stderr).toContain('error: Timed out waiting for "waiting" to become Ready.');
});

test("a client reads with env's key, at env's endpoint and at connect's", async () => {
  const exported = [...(await output('env', 'trips')).matchAll(/^export (\w+)=(.*)$/gm)];
  const settings = new Map(exported.map(([, name, value]) => [name, value?.replaceAll("'", '')]));
  const setting = (name: string): string => settings.get(`AWS_${name}`) ?? '';
  const connect = larder.spawn(['connect', 'trips']);
  const [connected] = await connect.waitForOutput(/^http:.*(?=\n)/m);

  const credentials = { accessKeyId: setting('ACCESS_KEY_ID'), secretAccessKey: setting('SECRET_ACCESS_KEY') };
  for (const endpoint of [setting('ENDPOINT_URL'), connected]) {
    const client = new S3Client({ endpoint, credentials, region: setting('REGION'), forcePathStyle: true });
    const { Body } = await client.send(new GetObjectCommand({ Bucket: 'trips', Key: 'day 1+.csv' }));
    expect(await Body?.transformToString()).toBe(TRIPS);
    client.destroy();
  }
  expect(await connect.stop('SIGINT')).toMatchObject({ code: 0 });
});

test('ui serves the Storage page until Ctrl-C', async () => {
  const ui = larder.spawn(['ui']);
  const [url] = await ui.waitForOutput(/http:\S+(?= )/);
  expect(await (await fetch(`${url}${API_ROOT}/datasets`)).text()).toContain('"trips"');
  expect(await ui.stop('SIGINT')).toMatchObject({ code: 0 });
});

test('a misspelt name is one line with a suggestion, and nothing is done to the other names', async () => {
  const stderr = 'error: There is no dataset "tirps" in the namespace "default". Did you mean trips?\n';
  expect(await larder.run(['unpersist', 'trips', 'tirps'])).toMatchObject({ code: 1, stdout: '', stderr });
  expect((await larder.dataset('trips')).metadata.deletionTimestamp).toBeUndefined();
});
