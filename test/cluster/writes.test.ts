import { beforeAll, expect, test } from 'vitest';
import { LEASE_PREFIX, MADE_BY_PERSIST, UNPERSIST_ANNOTATION } from '../../src/api/persisted-dataset.ts';
import { findCondition } from '../../src/domain/conditions.ts';
import { CLAIMS, CLUSTERS, DATASETS, SECRETS } from '../../src/kube/kinds.ts';
import { decodeSecret } from '../../src/kube/secret-data.ts';
import { seededBytes } from '../support/bytes.ts';
import { TestWrite, writeFiles, type Writer } from '../support/writes.ts';
import { eventually, present } from './support/api.ts';
import { kubectl, machine } from './support/commands.ts';
import { cluster, dataset, SMALL, useNamespace } from './support/namespace.ts';
import { leader, operatorPods } from './support/operator.ts';
import { isReady, killProcessesOf, nodeOf } from './support/pods.ts';
import { Reader } from './support/reader.ts';

const namespace = useNamespace('writes');

/** Enough partitions that every executor all but surely has some. */
function filesOf(seed: string): Record<string, Buffer> {
  return Object.fromEntries(
    Array.from({ length: 36 }, (_, index) => [`${seed}-${10 + index}`, seededBytes(`${seed}${index}`, 10_000)]),
  );
}

function written(name: string, spec: object = {}): object {
  return dataset(name, { source: { written: {} }, cluster: 'pool', ...spec });
}

/** Configured with nothing but what the writers' Secret holds. */
async function declare(name: string, spec: object = {}): Promise<Writer> {
  await namespace.apply(written(name, spec));
  const secretName = await eventually(async () => {
    const found = await namespace.get(DATASETS, name);
    expect(findCondition(found, 'Ready')?.reason).toBe('NotWritten');
    return present(found.status?.writerSecretName);
  });
  const env = decodeSecret(await namespace.get(SECRETS, secretName));
  return { name: env.LARDER_DATASET ?? '', endpoint: env.LARDER_ENDPOINT ?? '', token: env.LARDER_WRITER_TOKEN ?? '' };
}

async function expectFiles(name: string, files: Record<string, Buffer>, endpoint?: string): Promise<void> {
  const reader = await Reader.of(namespace, name, endpoint === undefined ? {} : { endpoint });
  expect(await reader.keys()).toEqual(Object.keys(files).sort());
  await reader.scan(new Map(Object.entries(files)));
}

async function untilExecutors(count: number): Promise<void> {
  await eventually(async () =>
    expect((await namespace.executors('pool')).map(isReady)).toEqual(Array(count).fill(true)),
  );
  await namespace.clusterIs('pool', 'Ready');
}

beforeAll(async () => {
  await namespace.apply(cluster('pool', { ...SMALL, replicas: 3, lostAfter: '10s', replaceAfter: '1h' }));
  await untilExecutors(3);
});

test('what is written through the Service is read back, and status has its commit', async () => {
  const files = filesOf('plain');
  const snapshot = await writeFiles(await declare('plain'), files);
  await expectFiles('plain', files);
  const { status } = await namespace.datasetIs('plain', 'Ready', 'Materialized');
  expect(status).toMatchObject({ files: 36, commit: { snapshot, number: 1 }, writerSecretName: 'plain-larder-writer' });
});

test('of two conditional commits, exactly one is made', async () => {
  const writer = await declare('raced');
  const contents = [{ a: Buffer.from('a') }, { b: Buffer.from('b') }] as Record<string, Buffer>[];
  const writes = await Promise.all(contents.map(async (files) => (await TestWrite.open(writer)).put(files)));
  const statuses = await Promise.all(writes.map(async (write) => (await write.finish({ ifSnapshot: null })).status));
  expect(statuses.toSorted()).toEqual([200, 409]);
  await expectFiles('raced', present(contents[statuses.indexOf(200)]));
});

test("the cluster's persist Secret opens only what persist made, which a lease keeps from being unpersisted", async () => {
  const lease = `${LEASE_PREFIX}application`;
  const metadata = {
    name: 'made',
    labels: { [MADE_BY_PERSIST.label]: MADE_BY_PERSIST.value },
    annotations: { [lease]: new Date(Date.now() + 3_600_000).toISOString(), [UNPERSIST_ANNOTATION]: 'now' },
  };
  await namespace.apply({ ...written('made'), metadata }, written('brief', { deleteAfterLastRead: '1s' }));
  await declare('private');
  const env = decodeSecret(await namespace.get(SECRETS, 'pool-larder-persist'));
  const [endpoint, headers] = [
    env.LARDER_ENDPOINT ?? '',
    { authorization: `Bearer ${env.LARDER_PERSIST_TOKEN ?? ''}` },
  ];
  const access = (name: string): Promise<Response> => fetch(`${endpoint}/_larder/access/${name}`, { headers });
  const token = await eventually(async () =>
    present(((await (await access('made')).json()) as { writerToken?: string }).writerToken),
  );
  await writeFiles({ name: 'made', endpoint, token }, { a: 'a' });
  expect((await access('private')).ok).toBe(false);

  await namespace.kubectl('annotate', 'pds/made', `${lease}-`);
  for (const name of ['made', 'brief']) {
    await eventually(async () => expect(await namespace.find(DATASETS, name)).toBeUndefined());
  }
  expect(await namespace.find(SECRETS, 'made-larder-writer')).toBeUndefined();
});

test('operator killed during a commit: the repeated commit appends once', async () => {
  const writer = await declare('appended');
  const [first, second] = [filesOf('first'), { second: Buffer.from('second') }];
  await writeFiles(writer, first);
  const write = await (await TestWrite.open(writer, { append: true })).put(second);
  const pod = await leader();
  await machine('cut-api');
  try {
    // The operator hears the proposal and cannot store its decision, so nothing may be published.
    expect((await write.commit()).status).toBe(503);
    await expectFiles('appended', first);
    // It may have ended itself by now, for want of its Lease.
    await killProcessesOf(pod).catch(() => undefined);
  } finally {
    await machine('heal-api');
  }
  const { snapshot } = await eventually(async () => {
    const answer = await write.commit();
    expect(answer.status).toBe(200);
    return answer;
  });
  await expectFiles('appended', { ...first, ...second });
  expect(await write.finish()).toMatchObject({ status: 200, snapshot });
  expect((await namespace.get(DATASETS, 'appended')).status?.commit).toMatchObject({ snapshot, number: 2 });
  await eventually(async () => expect((await operatorPods()).every(isReady)).toBe(true));
});

test('node powered off just after a commit: at two copies nothing is lost, and an only copy is waited for', async () => {
  const [twice, once] = [filesOf('twice'), filesOf('once')];
  await writeFiles(await declare('once', { storageLevel: 'MEMORY_AND_DISK' }), once);
  const writer = await declare('twice', { storageLevel: 'MEMORY_AND_DISK_2' });
  const executors = present((await namespace.get(CLUSTERS, 'pool')).status?.executors);
  const leaderNode = nodeOf(await leader());
  const { name, node = '' } = present(executors.find((executor) => executor.node !== leaderNode));
  const { endpoint } = present(executors.find((executor) => executor.node !== node));
  const claim = await namespace.get(CLAIMS, `data-${name}`);

  await writeFiles(writer, twice);
  await machine('stop', node);
  try {
    await expectFiles('twice', twice, endpoint);
    await namespace.change('ccl/pool', { replaceAfter: '1s' });
    expect((await namespace.stalled(CLUSTERS, 'pool', /WouldLoseData/)).message).toMatch(/not replaced.* once/);
    await namespace.change('ccl/pool', { replaceAfter: '1h' });
  } finally {
    await machine('start', node);
    await kubectl('wait', '--for=condition=Ready', `node/${node}`, '--timeout=120s');
  }
  await untilExecutors(3);
  expect((await namespace.get(CLAIMS, `data-${name}`)).metadata.uid).toBe(claim.metadata.uid);
  await namespace.datasetIs('once', 'Ready', 'Materialized');
  await expectFiles('once', once);
});

test('disk.ephemeral is refused, and a scale-in and a restart keep the only copies of MEMORY_ONLY', async () => {
  const files = filesOf('scaled');
  await writeFiles(await declare('scaled', { storageLevel: 'MEMORY_ONLY' }), files);
  await namespace.change('ccl/pool', { disk: { ephemeral: true } });
  expect((await namespace.stalled(CLUSTERS, 'pool', /WouldLoseData/)).message).toMatch(/ephemeral.* scaled/);
  await namespace.change('ccl/pool', { disk: { ephemeral: null }, replicas: 1 });
  await untilExecutors(1);
  await namespace.kubectl('delete', 'pod/pool-larder-0');
  await untilExecutors(1);
  await namespace.datasetIs('scaled', 'Ready', 'Materialized');
  await eventually(() => expectFiles('scaled', files));
});

test('every disk gone: the dataset is DataLost at its full size, until it is written again', async () => {
  const writer = await declare('lost', { storageLevel: 'DISK_ONLY' });
  await writeFiles(writer, filesOf('lost'));
  await namespace.kubectl('delete', 'pvc', '--all', '--wait=false');
  expect((await namespace.stalled(CLUSTERS, 'pool', /WouldLoseData/)).message).toMatch(/not restarted.* lost/);
  await namespace.kubectl('delete', 'pod', '--all');
  await namespace.stalled(DATASETS, 'lost', /DataLost/);
  expect((await namespace.get(DATASETS, 'lost')).status).toMatchObject({ files: 36, sizeBytes: 360_000 });
  const reader = await Reader.of(namespace, 'lost');
  await eventually(() => expect(reader.keys()).rejects.toThrow('Every copy of some written data is gone'));

  const again = { again: Buffer.from('again') };
  await writeFiles(writer, again);
  await namespace.datasetIs('lost', 'Ready');
  await expectFiles('lost', again);
});
