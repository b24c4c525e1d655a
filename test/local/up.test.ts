import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { openLocalRuntime } from '../../src/local/client.ts';
import { API_ROOT } from '../../src/ui/api.ts';
import { seededBytes } from '../support/bytes.ts';
import {
  cacheCluster,
  dataset,
  type DatasetSpec,
  type Larder,
  ROOT,
  secret,
  startLarder,
  WAIT,
} from '../support/larder.ts';
import { descendantsOf, stillAlive } from '../support/larder/processes.ts';
import { startOrigin } from '../support/origin.ts';

const EXAMPLE = join(ROOT, 'examples/local');
const example = (path: string): Buffer => readFileSync(join(EXAMPLE, 'data', path));
const notes = (spec: Partial<DatasetSpec> = {}): DatasetSpec => ({ source: { volume: { path: 'notes' } }, ...spec });

let larder: Larder;

beforeAll(async () => {
  larder = await startLarder({ filenames: [EXAMPLE, 'manifests.yaml'], files: { 'notes/a.txt': 'a note' } });
});
afterAll(() => larder.stop());

describe('larder up', () => {
  it('serves examples/local from executors on ports counted up from --port', async () => {
    const { status } = await larder.waitForCluster('laptop');
    const endpoints = [0, 1].map((index) => `http://127.0.0.1:${larder.port + index}`);
    expect(status?.executors?.map(({ endpoint }) => endpoint)).toEqual(endpoints);

    await larder.waitFor('orders', 'Ready');
    const orders = await larder.waitFor('orders', 'Replicated', { reason: 'Replicated' });
    expect(orders.status).toMatchObject({ endpoint: endpoints[0], files: 2 });
    expect(await larder.read('orders', '2025-01.csv', 1)).toEqual(example('orders/2025-01.csv'));
    await larder.waitFor('customers', 'Ready');
    const anonymous = await fetch(`http://127.0.0.1:${larder.port}/customers/customers.csv`);
    expect(await anonymous.text()).toBe(String(example('customers/customers.csv')));
    expect(larder.up.output).toContain('dataset orders: Serving');
  });

  it('shows its datasets on the Storage page', async () => {
    const response = await fetch(`${await larder.pageUrl()}${API_ROOT}/datasets`);
    expect(await response.text()).toContain('"orders"');
  });

  it('refuses a second larder up on the same state folder', async () => {
    const { code, stderr } = await larder.run(['up']);
    expect([code, stderr]).toEqual([1, expect.stringContaining(`Another larder up (process ${larder.up.pid})`)]);
  });

  it('keeps the last good state through a broken edit, and says where the fault is', async () => {
    await larder.apply(dataset('kept', notes({ cluster: 'laptop' })));
    await larder.writeFile(
      'manifests.yaml',
      'apiVersion: larder.dev/v1alpha1\nkind: CacheCluster\nmetadata: {nmae: x}\n',
    );
    await larder.up.waitForOutput(
      /last good manifests stay in force\. manifests\.yaml:3: metadata\.nmae: unknown field/,
    );
    await larder.waitFor('kept', 'Ready');
    expect(String(await larder.read('kept', 'a.txt'))).toBe('a note');
    await larder.apply(dataset('kept', notes({ cluster: 'laptop', storageLevel: 'DISK_ONLY' })));
    await larder.waitUntil('kept', ({ status }) => status?.memoryBytes === 0 && status.diskBytes !== 0);
  });

  it('reads a source with a Secret once it is declared, and shows no key in a command line or the log', async () => {
    const accessKey = { accessKeyId: 'LAKE', secretAccessKey: 'the-secret-of-the-lake' };
    const origin = await startOrigin({ accessKey });
    onTestFinished(() => origin.close());
    origin.put('a.bin', seededBytes('a', 1000));
    await larder.apply(
      dataset('lake', { source: { s3: { ...origin.s3(), secretRef: { name: 'lake-key' } } }, cluster: 'laptop' }),
    );
    await larder.waitFor('lake', 'Stalled', { reason: 'SecretNotFound' });
    await larder.apply(
      secret('lake-key', { AWS_ACCESS_KEY_ID: 'LAKE', AWS_SECRET_ACCESS_KEY: accessKey.secretAccessKey }),
    );
    await larder.waitFor('lake', 'Ready');
    expect(await larder.read('lake', 'a.bin')).toEqual(origin.get('a.bin'));

    const visible = JSON.stringify([
      larder.up.output,
      descendantsOf(larder.up.pid),
      await larder.datasets(),
      await larder.clusters(),
    ]);
    expect(visible).not.toContain(accessKey.secretAccessKey);
    expect(visible).not.toContain((await larder.access('lake')).key.secretAccessKey);
  });

  it("issues a new key when the readers' Secret is deleted", async () => {
    const { key } = await larder.access('orders');
    const before = await larder.s3('orders');
    rmSync(join(larder.stateDir, 'secrets/default/orders-larder.env'));
    const get = new GetObjectCommand({ Bucket: 'orders', Key: '2025-01.csv' });
    await expect
      .poll(() => before.send(get).then(({ Body }) => Body?.transformToString(), String), WAIT)
      .toContain('InvalidAccessKeyId');
    expect((await larder.access('orders')).key).not.toEqual(key);
    await larder.waitFor('orders', 'Ready');
    expect(await larder.read('orders', '2025-01.csv')).toEqual(example('orders/2025-01.csv'));
  });

  it('starts none of a cluster that would swamp the machine, and says so', async () => {
    await larder.apply(dataset('vast', notes({ executors: { replicas: 1000 } })));
    await larder.waitFor('vast', 'Stalled', { reason: 'TooManyExecutors' });
    expect((await larder.cluster('vast')).status?.executors).toEqual([]);
  });

  it('sends commands to another executor while the first is frozen', async () => {
    const [{ pid }, second] = [await larder.executor('laptop', 0), await larder.executor('laptop', 1)];
    const runtime = await openLocalRuntime(larder.stateDir);
    process.kill(pid, 'SIGSTOP');
    try {
      await expect.poll(() => runtime.connect({ namespace: 'default', name: 'orders' }), WAIT).toBe(second.endpoint);
    } finally {
      process.kill(pid, 'SIGCONT');
    }
    await larder.waitForCluster('laptop');
  });

  it('forwards a port of your choice to a dataset', async () => {
    const runtime = await openLocalRuntime(larder.stateDir);
    const endpoint = await runtime.connect({ namespace: 'default', name: 'customers' }, larder.port + 40);
    expect(endpoint).toBe(`http://127.0.0.1:${larder.port + 40}`);
    expect(await (await fetch(`${endpoint}/customers/customers.csv`)).text()).toContain('bakery');
    await runtime.close();
    await expect(fetch(endpoint)).rejects.toThrow();
  });

  it('drains an executor before a scale-in, holds back a cluster in use, and then deletes everything', async () => {
    const origin = await startOrigin();
    onTestFinished(() => origin.close());
    const keys = Array.from({ length: 24 }, (_, index) => `${index}.bin`);
    for (const key of keys) origin.put(key, seededBytes(key, 2000));
    await larder.apply(dataset('spread', { source: { s3: origin.s3() }, cluster: 'pair', materialization: 'Eager' }));
    await larder.waitFor('spread', 'Stalled', { reason: 'ClusterNotFound' });
    await larder.apply(cacheCluster('pair', { replicas: 2 }));
    await larder.waitForCluster('pair');
    await larder.waitFor('spread', 'Materialized');
    const [first, second] = [await larder.executor('pair', 0), await larder.executor('pair', 1)];
    await expect
      .poll(async () => (await larder.metrics('pair', 1)).sum('larder_storage_bytes'), WAIT)
      .toBeGreaterThan(0);
    const { bytes } = origin.traffic();

    await larder.apply(cacheCluster('pair', { replicas: 1 }));
    expect((await larder.waitForCluster('pair')).status?.executors).toHaveLength(1);
    expect([stillAlive([second, { pid: second.redisPid }]), existsSync(second.dataDir)]).toEqual([[], false]);
    for (const key of keys) expect(await larder.read('spread', key)).toEqual(origin.get(key));
    expect(origin.traffic().bytes).toBe(bytes);

    await larder.apply(cacheCluster('pair', { replicas: 1, disk: { size: '1Gi' } }));
    await larder.waitForCluster('pair', 'Stalled', { reason: 'DiskCannotShrink' });

    await larder.remove('pair');
    await larder.waitForCluster('pair', 'Stalled', { reason: 'ClusterInUse' });
    await larder.waitFor('spread', 'Ready');

    await larder.remove('spread');
    await larder.waitForDeletion('spread');
    expect([stillAlive([first, { pid: first.redisPid }]), existsSync(dirname(first.dataDir))]).toEqual([[], false]);
    expect(readdirSync(join(larder.stateDir, 'secrets/default'))).not.toContain('spread-larder.env');
  });
});
