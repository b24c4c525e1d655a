// How the operator fares with 20 and with 200 datasets on one shared cluster. It needs the test cluster:
//
//   npm run test:cluster -- up
//   test/cluster/machine/cluster run node_modules/.bin/node --experimental-transform-types bench/operator-scale.ts
import { loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { PersistedDataset } from '../src/api/persisted-dataset.ts';
import { findCondition } from '../src/domain/conditions.ts';
import { KubeClient } from '../src/kube/client.ts';
import { DATASETS, LEASES } from '../src/kube/kinds.ts';
import { loadKubeConfig } from '../src/kube/kubeconfig.ts';
import { isWrite, operatorRequests } from '../test/cluster/support/audit.ts';
import { HOST_ADDRESS, kubectl, OPERATOR_NAMESPACE, run } from '../test/cluster/support/commands.ts';
import { seededBytes, startOrigin } from '../test/support/origin.ts';

const SIZES = [20, 200];
const TRIALS = 5;
const REST_MS = 20_000;
const READY_TIMEOUT_MS = 300_000;
const namespace = `operator-scale-${process.pid}`;

const client = new KubeClient(loadKubeConfig(), 'bench');
const origin = await startOrigin({ host: HOST_ADDRESS });
origin.put('data/part.bin', seededBytes('part', 65_536));

async function addDataset(name: string): Promise<void> {
  const spec = { source: { s3: origin.s3('data/') }, materialization: 'Eager', cluster: 'pool' };
  await client.apply(DATASETS, { metadata: { namespace, name }, spec } as PersistedDataset);
}

async function untilReady(read: () => Promise<(PersistedDataset | undefined)[]>, intervalMs: number): Promise<void> {
  const signal = AbortSignal.timeout(READY_TIMEOUT_MS);
  const isReady = (dataset?: PersistedDataset): boolean => findCondition(dataset ?? {}, 'Ready')?.status === 'True';
  while (!(await read()).every(isReady)) await sleep(intervalMs, undefined, { signal });
}

async function secondsForOneMore(name: string): Promise<number> {
  const startMs = performance.now();
  await addDataset(name);
  await untilReady(async () => [await client.get(DATASETS, { namespace, name })], 25);
  const seconds = (performance.now() - startMs) / 1000;
  await kubectl('--namespace', namespace, 'delete', `pds/${name}`);
  return seconds;
}

async function writesAtRest(): Promise<number> {
  const sinceMs = Date.now();
  await sleep(REST_MS);
  return (await operatorRequests(sinceMs)).filter((entry) => isWrite(entry) && entry.objectRef?.resource !== 'leases')
    .length;
}

/** The kernel's high-water mark of the leader's resident memory, since its process started. */
async function peakMebibytes(): Promise<number> {
  const lease = await client.get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'larder-operator' });
  const [pod = ''] = (lease?.spec?.holderIdentity ?? '').split('_');
  const status = await kubectl('--namespace', OPERATOR_NAMESPACE, 'exec', pod, '--', 'cat', '/proc/1/status');
  return Number(/VmHWM:\s*(\d+) kB/.exec(status)?.[1]) / 1024;
}

async function measure(): Promise<void> {
  const spec = { replicas: 3, memory: '64Mi', disk: { size: '320Mi' } };
  const pool = { apiVersion: 'larder.dev/v1alpha1', kind: 'CacheCluster', metadata: { namespace, name: 'pool' }, spec };
  await run('kubectl', ['apply', '--filename=-'], JSON.stringify(pool));
  await kubectl('--namespace', namespace, 'wait', '--for=condition=Ready', 'ccl/pool', '--timeout=300s');

  console.log(
    `| datasets | one more Ready, median of ${TRIALS} (range) | writes in ${REST_MS / 1000} s at rest | peak RSS | load average |`,
  );
  console.log('|---|---|---|---|---|');
  let made = 0;
  for (const size of SIZES) {
    while (made < size) await addDataset(`data-${made++}`);
    await untilReady(() => client.list(DATASETS, { namespace }), 1000);
    const writes = await writesAtRest();
    const times: number[] = [];
    for (let trial = 0; trial < TRIALS; trial++) times.push(await secondsForOneMore(`more-${size}-${trial}`));
    const sorted = times.sort((a, b) => a - b).map((seconds) => seconds.toFixed(2));
    const time = `${sorted[TRIALS >> 1] ?? ''} s (${sorted[0] ?? ''} to ${sorted.at(-1) ?? ''})`;
    console.log(
      `| ${size} | ${time} | ${writes} | ${(await peakMebibytes()).toFixed(0)} MiB | ${loadavg()[0]?.toFixed(1) ?? ''} |`,
    );
  }
}

await kubectl('create', 'namespace', namespace);
try {
  await measure();
} finally {
  await kubectl('delete', 'namespace', namespace);
  await origin.close();
  client.close();
}
