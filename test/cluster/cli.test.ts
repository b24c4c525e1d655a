import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { DATASETS } from '../../src/kube/kinds.ts';
import { API_ROOT } from '../../src/ui/api.ts';
import { ensureBuilt, type Outcome, ROOT, runLarder, RunningCommand } from '../support/larder.ts';
import { seededBytes } from '../support/origin.ts';
import { eventually, present } from './support/api.ts';
import { kubectl } from './support/commands.ts';
import { SMALL, useNamespace } from './support/namespace.ts';
import { useOrigin } from './support/source.ts';

const SOURCE_KEY = { accessKeyId: 'LAKEKEY', secretAccessKey: 'lake-secret' };
const BLOB = seededBytes('blob', 12 * 2 ** 20);

const origin = await useOrigin({ accessKey: SOURCE_KEY });
const namespace = useNamespace('cli');

function start(...args: string[]): RunningCommand {
  const env = { AWS_ACCESS_KEY_ID: SOURCE_KEY.accessKeyId, AWS_SECRET_ACCESS_KEY: SOURCE_KEY.secretAccessKey };
  return new RunningCommand(['-n', namespace.name, ...args], { env });
}

async function succeed(...args: string[]): Promise<Outcome> {
  const outcome = await start(...args).ended;
  expect(outcome.code, outcome.stderr).toBe(0);
  return outcome;
}

async function output(...args: string[]): Promise<string> {
  return (await succeed(...args)).stdout;
}

async function scratchFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'larder-test-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  return folder;
}

function endpointIn(settings: string): string {
  return present(/AWS_ENDPOINT_URL='?([^'\n]+)/.exec(settings)?.[1], 'the endpoint');
}

async function expectBlobAt(endpoint: string): Promise<void> {
  const response = await fetch(`${endpoint}/blobs/a.bin`);
  expect(Buffer.from(await response.arrayBuffer()).equals(BLOB)).toBe(true);
}

beforeAll(async () => {
  await ensureBuilt();
  origin.put('trips/a.csv', 'city,km\nOslo,12\nLima,7\n');
  origin.put('blobs/a.bin', BLOB);
  const { bucket, endpoint } = origin.s3();
  const from = (name: string): string[] => [name, '--source', `s3://${bucket}/${name}/`, '--endpoint', endpoint];
  await succeed('persist', ...from('trips'), '--secret-from-env', '--memory', SMALL.memory, '--disk', SMALL.disk.size);
  await succeed('cache', ...from('blobs'), '--secret', 'trips-source', '--cluster', 'trips', '--anonymous', '--wait');
});

test('count and show read through a port-forward, and the Storage page gets its reports through one', async () => {
  expect(await output('count', 'trips')).toBe('files: 1\nbytes: 23 (23B)\nrows: 2\n');
  expect(await output('show', 'trips')).toMatch(/^Oslo +12$/m);
  expect(await output('is-cached', 'trips')).toBe('true\n');

  const ui = start('ui');
  const [url] = await ui.waitForOutput(/http:\S+(?= )/);
  await eventually(async () => {
    const response = await fetch(`${url}${API_ROOT}/clusters`);
    expect(await response.text()).toContain(`"capacityBytes":${32 * 2 ** 20}`);
  });
  expect(await ui.stop('SIGINT')).toMatchObject({ code: 0 });
});

test('as a kubectl plugin, get prints what kubectl does', async () => {
  const folder = await scratchFolder();
  await writeFile(join(folder, 'kubectl-larder'), `#!/bin/sh\nexec node '${ROOT}bin/larder.js' "$@"\n`, {
    mode: 0o755,
  });
  const env = { PATH: [folder, dirname(process.execPath), process.env.PATH].join(':') };
  const args = ['larder', 'get', 'trips', '-n', namespace.name, '-o', 'json'];
  await eventually(async () => {
    const { stdout } = await runLarder(args, { program: ['kubectl'], env });
    expect(JSON.parse(stdout)).toEqual(JSON.parse(await namespace.kubectl('get', 'pds/trips', '-o', 'json')));
  });
});

test('env gives the Service where it is reached, and otherwise a forward that outlives the command', async () => {
  expect(endpointIn(await output('env', 'blobs'))).toBe((await namespace.get(DATASETS, 'blobs')).status?.endpoint);

  const { stdout, stderr } = await succeed('env', 'blobs', '--via', 'forward');
  onTestFinished(() => void process.kill(Number(/as process (\d+)/.exec(stderr)?.[1])));
  expect(endpointIn(stdout)).toContain('127.0.0.1');
  await expectBlobAt(endpointIn(stdout));
  expect(await succeed('env', 'blobs', '--via', 'forward')).toMatchObject({ stdout, stderr: '' });
});

test("connect's endpoint outlives the only executor's pod, and closes once idle if told to", async () => {
  const connect = start('connect', 'blobs');
  const [endpoint] = await connect.waitForOutput(/^http:.*(?=\n)/m);
  await expectBlobAt(endpoint);
  await namespace.kubectl('delete', 'pod', present((await namespace.executors('trips'))[0]).metadata.name);
  await eventually(() => expectBlobAt(endpoint));
  expect(await connect.stop('SIGINT')).toMatchObject({ code: 0 });

  expect(await output('connect', 'blobs', '--idle-timeout', '1ms')).toMatch(/^http:/);
});

test('a user who may not port-forward is told which permission to ask for', async () => {
  await namespace.kubectl('create', 'role', 'viewer', '--verb=get,list', '--resource=persisteddatasets,pods,secrets');
  await namespace.kubectl('create', 'rolebinding', 'viewer', '--role=viewer', '--user=viewer');
  const config = JSON.parse(await kubectl('config', 'view', '--flatten', '-o', 'json')) as {
    users: { user: object }[];
  };
  const users = config.users.map((entry) => ({ ...entry, user: { ...entry.user, as: 'viewer' } }));
  const path = join(await scratchFolder(), 'config');
  await writeFile(path, JSON.stringify({ ...config, users }));

  const { code, stderr } = await start('connect', 'trips', '--kubeconfig', path).ended;
  expect(stderr).toMatch(/^error: You may not port-forward .* pods\/portforward .*\n$/);
  expect(code).toBe(1);
});

test('persist replaces a spec, and refresh, clear-cache and unpersist return when their work is done', async () => {
  expect(await output('persist', 'trips', '--level', 'disk_only', '--wait')).toContain('trips changed (DISK_ONLY)');
  origin.put('trips/b.csv', 'city,km\nPune,21\n');
  expect(await output('refresh', 'trips')).toMatch(/new snapshot \w+, 2 files/);
  expect(await output('clear-cache')).toBe('blobs cleared\ntrips cleared\n');
  expect(await output('describe', 'trips')).toMatch(/^trips is ready\. 0 of 2 partitions are cached/);
  await succeed('unpersist', 'blobs', 'trips', '--blocking');
  expect(await namespace.list(DATASETS)).toEqual([]);
});
