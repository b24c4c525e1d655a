import { beforeAll, describe, expect, test } from 'vitest';
import { findCondition } from '../../src/domain/conditions.ts';
import * as kinds from '../../src/kube/kinds.ts';
import { eventually, present } from './support/api.ts';
import { describeRequest, operatorRequests, wasForbidden } from './support/audit.ts';
import { kubectl, machine } from './support/commands.ts';
import { cluster, credentials, dataset, SMALL, useNamespace } from './support/namespace.ts';
import { leader, metric, metricsUrl, operatorPods, withoutOperator, writesDuring } from './support/operator.ts';
import { isReady, killProcessesOf, restartsOf, uidsOf } from './support/pods.ts';
import { Reader } from './support/reader.ts';
import { bytesSent, putFiles, useOrigin } from './support/source.ts';

const KEY = { accessKeyId: 'first', secretAccessKey: 'first-secret' };

const startedMs = Date.now();
const origin = await useOrigin({ accessKey: KEY });
const files = putFiles(origin, 'data/', 6, 2 ** 18);
const otherFiles = putFiles(origin, 'other/', 1, 1000);
const namespace = useNamespace('operator');
const sourceAt = (prefix: string): object => ({ s3: { ...origin.s3(prefix), secretRef: { name: 'lake' } } });
const other = { source: sourceAt('other/'), cluster: 'pool' };

beforeAll(async () => {
  const spec = { source: sourceAt('data/'), storageLevel: 'MEMORY_ONLY_2', materialization: 'Eager', cluster: 'pool' };
  await namespace.apply(credentials('lake', KEY), cluster('pool', { ...SMALL, replicas: 2 }), dataset('data', spec));
  await namespace.clusterIs('pool', 'Ready');
  await namespace.datasetIs('data', 'Ready', 'Materialized', 'Replicated');
  origin.resetTraffic();
});

async function leaders(): Promise<number> {
  const leading = (await operatorPods())
    .filter(isReady)
    .map((pod) => metric(metricsUrl(pod), 'larder_operator_leader'));
  return (await Promise.all(leading)).reduce((sum, value) => sum + value, 0);
}

describe('the operator', () => {
  test('puts back an owned object that is edited or deleted, and no executor notices', async () => {
    const [pods, environment] = [await namespace.executors('pool'), await namespace.environment('data')];
    const service = await namespace.get(kinds.SERVICES, 'pool-larder');
    await namespace.kubectl('patch', 'service/pool-larder', '--patch', '{"spec":{"selector":{"extra":"label"}}}');
    await namespace.kubectl('set', 'env', 'statefulset/pool-larder', '--containers=executor', 'ADDED=1');
    await namespace.kubectl(
      'patch',
      'secret/data-larder',
      '--patch',
      '{"stringData":{"AWS_SECRET_ACCESS_KEY":"x","MORE":"y"}}',
    );
    await namespace.kubectl('label', 'service/pool-larder-peers', 'app.kubernetes.io/managed-by-');
    await namespace.kubectl(
      'delete',
      'pdb/pool-larder',
      'networkpolicy/pool-larder',
      'secret/pool-larder-catalog',
      '--wait=false',
    );
    await eventually(async () => {
      expect((await namespace.get(kinds.SERVICES, 'pool-larder')).spec).toEqual(service.spec);
      expect(JSON.stringify((await namespace.get(kinds.STATEFUL_SETS, 'pool-larder')).spec)).not.toContain('ADDED');
      expect(await namespace.environment('data')).toEqual(environment);
      expect(await namespace.list(kinds.SERVICES, 'app.kubernetes.io/managed-by=larder')).toHaveLength(2);
      await namespace.get(kinds.DISRUPTION_BUDGETS, 'pool-larder');
      await namespace.get(kinds.NETWORK_POLICIES, 'pool-larder');
      await namespace.get(kinds.SECRETS, 'pool-larder-catalog');
    });
    await namespace.clusterIs('pool', 'Ready');
    expect(uidsOf(await namespace.executors('pool'))).toEqual(uidsOf(pods));
  });

  test("issues a new key when the readers' Secret is deleted, and the old one stops working", async () => {
    const revoked = await Reader.of(namespace, 'data');
    await namespace.kubectl('delete', 'secret/data-larder', '--wait=false');
    await eventually(() => expect(revoked.keys()).rejects.toMatchObject({ $metadata: { httpStatusCode: 403 } }));
    await eventually(async () => (await Reader.of(namespace, 'data')).scan(files));
    expect(bytesSent(origin, 'data/')).toBe(0);
  });

  test('passes on rotated source credentials', async () => {
    await namespace.apply(dataset('uncached', { ...other, storageLevel: 'NONE' }));
    await namespace.datasetIs('uncached', 'Ready');
    const reader = await Reader.of(namespace, 'uncached');
    await reader.scan(otherFiles);
    origin.settings.accessKey = { accessKeyId: 'second', secretAccessKey: 'second-secret' };
    await namespace.apply(credentials('lake', origin.settings.accessKey));
    await eventually(() => reader.scan(otherFiles));
  });

  test('moves a dataset to another source and to a cluster of its own, and back', async () => {
    const moved = putFiles(origin, 'moved/', 2, 500);
    await namespace.change('pds/uncached', { source: sourceAt('moved/'), cluster: null, executors: SMALL });
    const { status } = await namespace.datasetIs('uncached', 'Ready');
    expect(status).toMatchObject({ cluster: 'uncached', files: 2 });
    await (await Reader.of(namespace, 'uncached')).scan(moved);
    await namespace.change('pds/uncached', { ...other, executors: null });
    expect((await namespace.datasetIs('uncached', 'Ready')).status).toMatchObject({ cluster: 'pool', files: 1 });
    await (await Reader.of(namespace, 'uncached')).scan(otherFiles);
    await eventually(async () => expect(await namespace.find(kinds.CLUSTERS, 'uncached')).toBeUndefined());
  });

  test('operator killed: the standby takes over the work that was under way', async () => {
    const names = Array.from({ length: 10 }, (_, index) => `batch-${index}`);
    const killed = await leader();
    expect(await leaders()).toBe(1);
    const reader = await Reader.of(namespace, 'data');
    await reader.throughout(files, async () => {
      const applying = namespace.apply(...names.map((name) => dataset(name, other)));
      await eventually(() => namespace.get(kinds.DATASETS, 'batch-0'));
      await killProcessesOf(killed);
      await applying;
      await namespace.apply(dataset('after-kill', other));
      for (const name of [...names, 'after-kill']) await namespace.datasetIs(name, 'Ready');
    });
    for (const name of names) await (await Reader.of(namespace, name)).scan(otherFiles);
    expect(await leaders()).toBe(1);
    expect(bytesSent(origin, 'data/')).toBe(0);
  });

  test('API server unreachable: it steps down, reads go on, and it catches up afterwards', async ({
    onTestFinished,
  }) => {
    onTestFinished(() => machine('heal-api'));
    await eventually(async () => expect((await operatorPods()).filter(isReady)).toHaveLength(2));
    const restarts = restartsOf(await operatorPods());
    const reader = await Reader.of(namespace, 'data');
    await reader.throughout(files, async () => {
      await machine('cut-api');
      await namespace.apply(dataset('during-outage', other));
      await eventually(async () => expect(await leaders()).toBe(0));
      await machine('heal-api');
      await namespace.datasetIs('during-outage', 'Ready');
    });
    expect(restartsOf(await operatorPods())).toBe(restarts);
  });

  test('is not needed for reads, restarts or repair, and finishes deletions made while it was down', async () => {
    const [first, second] = present((await namespace.get(kinds.CLUSTERS, 'pool')).status?.executors);
    const held = (endpoint = ''): Promise<number> =>
      metric(`${endpoint}/_larder/metrics`, 'larder_storage_bytes', 'dataset="data"', 'tier="memory"');
    const reader = await Reader.of(namespace, 'data', { endpoint: present(second).endpoint, maxAttempts: 1 });
    await withoutOperator(() =>
      reader.throughout(files, async () => {
        await namespace.kubectl('delete', 'pds/during-outage', '--wait=false');
        await namespace.kubectl('delete', `pod/${present(first).name}`);
        await eventually(async () => expect(await held(first?.endpoint)).toBe(await held(second?.endpoint)));
        await namespace.get(kinds.DATASETS, 'during-outage');
      }),
    );
    await eventually(async () => expect(await namespace.find(kinds.DATASETS, 'during-outage')).toBeUndefined());
    expect(bytesSent(origin, 'data/')).toBe(0);
  });

  test('serves 200 datasets on one cluster, and then writes nothing', async () => {
    const names = Array.from({ length: 200 }, (_, index) => `many-${index}`);
    await namespace.apply(...names.map((name) => dataset(name, other)));
    const expectAllReady = async (): Promise<void> => {
      const waiting = (await namespace.list(kinds.DATASETS)).filter(
        (each) => findCondition(each, 'Ready')?.status !== 'True',
      );
      expect(waiting.map(({ metadata }) => metadata.name)).toEqual([]);
    };
    await eventually(expectAllReady);
    await eventually(async () => expect(await writesDuring(3, namespace.name)).toEqual([]));

    const appliedMs = Date.now();
    await namespace.apply(dataset('one-more', other));
    await namespace.kubectl('wait', '--for=condition=Ready', 'pds/one-more', '--timeout=120s');
    const seconds = (Date.now() - appliedMs) / 1000;
    const mebibytes = (await metric(metricsUrl(await leader()), 'process_resident_memory_bytes')) / 2 ** 20;
    console.info(
      `With 200 datasets: one more Ready in ${seconds.toFixed(1)} s; the operator uses ${mebibytes.toFixed(0)} MiB`,
    );
  });

  test('holds back the deletion of a cluster that is in use, and says by what', async () => {
    await namespace.kubectl('delete', 'ccl/pool', '--wait=false');
    expect((await namespace.stalled(kinds.CLUSTERS, 'pool', /InUse/)).message).toMatch(/after-kill, batch-0/);
    await (await Reader.of(namespace, 'data')).scan(files);
  });

  test('never blocks the deletion of a namespace, and needed nothing that RBAC refuses', async () => {
    await kubectl('delete', 'namespace', namespace.name, '--timeout=200s');
    expect((await operatorRequests(startedMs)).filter(wasForbidden).map(describeRequest)).toEqual([]);
  });
});
