import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { JobContainer } from '../../src/api/job.ts';
import type { PersistedDataset } from '../../src/api/persisted-dataset.ts';
import type { Manifest } from '../../src/control/runtime.ts';
import { findCondition } from '../../src/domain/conditions.ts';
import type { DatasetDetail } from '../../src/ui/api.ts';
import { eventually } from '../support/eventually.ts';
import { JobDirector } from '../support/jobs.ts';
import { cacheCluster, dataset, type DatasetSpec, type Larder, ROOT, secret, startLarder } from '../support/larder.ts';

const director = new JobDirector({ host: '127.0.0.1', node: process.execPath, workingDir: ROOT });
let larder: Larder;

beforeAll(async () => {
  await director.start();
  larder = await startLarder({ manifests: [cacheCluster('pool', { replicas: 2, memory: '16Mi' })] });
});
afterAll(async () => {
  await larder.stop();
  director.stop();
});

function job(
  name: string,
  container: JobContainer,
  { inputs, ...spec }: Partial<DatasetSpec> & { inputs?: string[] } = {},
): Manifest {
  return dataset(name, {
    source: { job: { inputs, template: { spec: { containers: [container] } } } },
    cluster: 'pool',
    ...spec,
  });
}

const text = async (name: string): Promise<string> => String(await larder.read(name, 'out'));
const stalledMessage = (found: PersistedDataset): string | undefined => findCondition(found, 'Stalled')?.message;
const untilText = (name: string, wanted: string): Promise<void> =>
  eventually(async () => expect(await text(name)).toBe(wanted));

test('a lazy job runs at the first read, once for all who wait, and again after a clear', async () => {
  await larder.apply(job('lazy', director.container('lazy')));
  expect((await larder.waitFor('lazy', 'Ready')).status?.job?.lastRun).toBeUndefined();
  const reads = [0, 1, 0, 1].map(async (executor) => String(await larder.read('lazy', 'out', executor)));
  expect(await Promise.all(reads)).toEqual(Array(4).fill('run 1;'));

  expect(await larder.run(['clear-cache', 'lazy'])).toMatchObject({ code: 0 });
  const { status } = await larder.waitFor('lazy', 'Ready', { reason: 'Serving' });
  expect([status?.commit, status?.job?.problem, director.runs('lazy')]).toEqual([undefined, undefined, 1]);
  expect((await larder.run(['count', 'lazy', '--no-rows'])).stdout).toContain('files: 1');
  expect(await text('lazy')).toBe('run 2;');
});

test('a new template and a refresh run it again, and the old snapshot is read meanwhile', async () => {
  await larder.apply(job('edited', director.container('edited'), { materialization: 'Eager' }));
  await larder.waitFor('edited', 'Ready');
  const gate = Promise.withResolvers<undefined>();
  const held = director.container('edited', (run) => gate.promise.then(() => ({ files: { out: `new ${run}` } })), 2);
  await larder.apply(job('edited', held, { materialization: 'Eager' }));
  await larder.waitFor('edited', 'Reconciling', { reason: 'JobRunning' });
  await eventually(() => expect(director.runs('edited')).toBe(2));
  expect(await text('edited')).toBe('run 1;');
  gate.resolve(undefined);
  await larder.waitFor('edited', 'Ready');
  expect(await text('edited')).toBe('new 2');

  expect((await larder.run(['refresh', 'edited'])).stdout).toContain('new snapshot');
  expect(await text('edited')).toBe('new 3');
  expect((await larder.run(['write', 'edited', '--', 'true'])).stderr).toContain('made by a job');
});

test('a read runs a chain of lazy jobs, and a result whose input changed meanwhile is never served', async () => {
  await larder.writeFile('raw/a.txt', 'first');
  const gate = Promise.withResolvers<undefined>();
  const middle = director.container('middle', async (run) => {
    if (run === 2) await gate.promise;
    return { files: { out: `middle ${run};` } };
  });
  await larder.apply(
    dataset('raw', { source: { volume: { path: 'raw' } }, cluster: 'pool' }),
    job('middle', middle, { inputs: ['raw'] }),
    job('last', director.container('last'), { inputs: ['middle'] }),
  );
  await larder.waitFor('last', 'Ready');
  expect(await text('last')).toBe('run 1;middle 1;first');

  await larder.writeFile('raw/a.txt', 'second');
  await larder.request('raw', 'refresh');
  await eventually(() => expect(director.runs('middle')).toBe(2));
  await larder.writeFile('raw/a.txt', 'third');
  await larder.request('raw', 'refresh');
  gate.resolve(undefined);
  await untilText('last', 'run 2;middle 3;third');
  expect((await larder.dataset('middle')).status?.commit?.number).toBe(2);

  const { stdout } = await larder.run(['describe', 'middle']);
  expect(stdout).toMatch(/Source +job, dataset:raw\n +Job +up to date\n +Last run +succeeded at .*\n +Read by +last/);
  const page = await fetch(new URL('api/v1/datasets/default/middle', await larder.pageUrl()));
  const { nodes, edges } = ((await page.json()) as DatasetDetail).lineage;
  expect(nodes.find(({ id }) => id === 'job:middle')).toMatchObject({
    label: 'Job: up to date',
    detail: expect.stringMatching(/^succeeded at /) as string,
  });
  expect(edges).toContainEqual({ from: 'dataset:raw', to: 'job:middle' });
  expect(edges).toContainEqual({ from: 'job:middle', to: 'dataset:middle' });
});

test('a failure stalls after three attempts, and no attempt leaves files to the next', async () => {
  const eager = { materialization: 'Eager' } as const;
  const failing = director.container('failing', (run) =>
    run <= 3 ? { files: { [`stray-${run}`]: '' }, say: 'no luck with $KEY', status: 7 } : { files: { out: 'fine' } },
  );
  const tooLarge = director.container('too-large', () => ({ bulkBytes: 40 * 2 ** 20 }));
  await larder.apply(
    job('failing', failing, eager),
    job('idle', { command: ['true'] }, eager),
    job('too-large', tooLarge, { ...eager, storageLevel: 'MEMORY_ONLY' }),
  );
  const stalled = async (name: string): Promise<string | undefined> =>
    stalledMessage(await larder.waitFor(name, 'Stalled', { reason: 'JobFailed', timeoutMs: 90_000 }));
  expect(await stalled('failing')).toMatch(/failed 3 times.*status 7.*no luck with \*\*\*$/s);
  expect(await stalled('idle')).toContain('wrote no file');
  expect(await stalled('too-large')).toContain('InsufficientStorage');
  await expect(text('failing')).rejects.toThrow(/^"failing" could not be made \(JobFailed\)/);
  expect([director.runs('failing'), director.runs('too-large')]).toEqual([3, 3]);

  expect(await larder.run(['refresh', 'failing'])).toMatchObject({ code: 0 });
  expect(await larder.keys('failing')).toEqual(['out']);
}, 150_000);

test.each<[string, JobContainer, RegExp]>([
  ['no-command', { args: ['x'] }, /needs a command/],
  ['no-program', { command: ['no-such-program'] }, /"no-such-program" was not found/],
  ['no-folder', { command: ['true'], workingDir: 'nowhere' }, /workingDir, .*nowhere, does not exist/],
  ['no-secret', { command: ['true'], envFrom: [{ secretRef: { name: 'absent' } }] }, /Secret "absent"/],
])('a template that cannot run says why: %s', async (name, container, message) => {
  await larder.apply(job(name, container, { materialization: 'Eager' }));
  expect(stalledMessage(await larder.waitFor(name, 'Stalled', { reason: 'JobFailed' }))).toMatch(message);
});

test("a container with a key of its own gets that key, and not the output's endpoint", async () => {
  const container = {
    command: ['sh', '-c', 'echo "$AWS_ACCESS_KEY_ID at ${AWS_ENDPOINT_URL:-AWS} to $(LARDER_OUTPUT_S3A)"; exit 1'],
    env: [{ name: 'AWS_ACCESS_KEY_ID', valueFrom: { secretKeyRef: { name: 'own', key: 'ID' } } }],
  };
  await larder.apply(secret('own', { ID: 'mine' }), job('own-key', container, { materialization: 'Eager' }));
  await larder.waitUntil('own-key', ({ status }) =>
    expect(status?.job?.lastRun?.failure?.message).toContain('mine at AWS to s3a://larder-write-'),
  );
  await larder.remove('own-key');
});

test('a checkpoint spares the job a run, and a DuckDB child reads what it made', async () => {
  const container = director.container('saved', (run) => ({ files: { out: `n\n${run}\n` } }));
  await larder.apply(
    job('saved', container, { checkpoint: { volume: { path: 'checkpoints' } } }),
    dataset('doubled', {
      source: { datasets: ['saved'], format: 'csv' },
      transform: { sql: 'SELECT n * 2 AS n FROM saved' },
      cluster: 'pool',
    }),
  );
  expect((await larder.run(['show', 'doubled'])).stdout).toMatch(/^ *2$/m);
  await larder.waitFor('saved', 'Checkpointed');
  await larder.request('saved', 'clear');
  await larder.waitUntil('saved', ({ status }) => status?.partitions?.cached === 0);
  expect([await text('saved'), director.runs('saved')]).toEqual(['n\n1\n', 1]);
});

test('a restart runs only the job that it ended, and one whose data is lost runs again by itself', async () => {
  const hanging = director.container('hanging', (run) =>
    run === 1 ? new Promise(() => undefined) : { files: { out: 'done' } },
  );
  const manifests = [job('kept', director.container('kept')), job('hanging', hanging, { materialization: 'Eager' })];
  await larder.replace([cacheCluster('pool', { replicas: 2, memory: '16Mi' }), ...manifests]);
  await larder.waitFor('kept', 'Ready');
  expect(await text('kept')).toBe('run 1;');
  await eventually(() => expect(director.runs('hanging')).toBe(1));
  await larder.restart();
  expect((await larder.waitFor('hanging', 'Ready')).status?.job?.lastRun?.attempt).toBe(1);
  expect([await text('kept'), await text('hanging')]).toEqual(['run 1;', 'done']);

  await larder.halt();
  const paths = await readdir(larder.stateDir, { recursive: true });
  for (const path of paths.filter((each) => each.endsWith('.partition'))) await rm(join(larder.stateDir, path));
  await larder.start();
  await larder.waitForCluster('pool');
  await untilText('kept', 'run 2;');
  await eventually(() => expect(director.runs('hanging')).toBe(3));
}, 120_000);

test('a reader that is waiting when a loss becomes certain is only ever told to try again', async () => {
  await larder.replace([
    cacheCluster('pool', { replicas: 2, memory: '16Mi' }),
    job('gone', director.container('gone')),
  ]);
  await larder.waitFor('gone', 'Ready');
  expect(await text('gone')).toBe('run 1;');
  const executors = await larder.executors('pool');
  await larder.halt();
  for (const { dataDir } of executors) await rm(dataDir, { recursive: true });
  await larder.start();
  await larder.waitForCluster('pool');

  const client = await larder.s3('gone', { maxAttempts: 1 });
  const refusals: string[] = [];
  const answer = await eventually(() =>
    client.send(new GetObjectCommand({ Bucket: 'gone', Key: 'out' })).catch((error: unknown) => {
      refusals.push((error as Error).name);
      throw error;
    }),
  );
  expect(await answer.Body?.transformToString()).toBe('run 2;');
  expect(refusals.filter((name) => name !== 'SlowDown')).toEqual([]);
});
