import { type CacheCluster, cacheClusterSpecSchema } from '../../../src/api/cache-cluster.ts';
import { type PersistedDataset, persistedDatasetSpecSchema } from '../../../src/api/persisted-dataset.ts';
import type { ExecutorReport } from '../../../src/api/report.ts';
import { API_VERSION, type Metadata } from '../../../src/api/resource.ts';
import type { Claim, Pod } from '../../../src/kube/kinds.ts';
import type { ExecutorState } from '../../../src/operator/plans/executor-state.ts';
import type { OperatorSettings } from '../../../src/operator/settings.ts';

export const START_MS = Date.parse('2025-01-01T00:00:00Z');
export const SETTINGS: OperatorSettings = {
  image: 'larder:1',
  imagePullPolicy: 'IfNotPresent',
  redisImage: 'valkey:9',
  watchNamespaces: [],
};

export function at(seconds: number): string {
  return new Date(START_MS + seconds * 1000).toISOString();
}

export function metadataOf(name: string): Metadata {
  return { name, namespace: 'team', uid: `uid-${name}`, generation: 1, creationTimestamp: at(0) };
}

export function clusterOf(spec: object = {}, name = 'pool'): CacheCluster {
  const parsed = cacheClusterSpecSchema.parse(spec);
  return { apiVersion: API_VERSION, kind: 'CacheCluster', metadata: metadataOf(name), spec: parsed };
}

export function datasetOf(name: string, spec: object = {}): PersistedDataset {
  const parsed = persistedDatasetSpecSchema.parse({ source: { s3: { bucket: 'lake' } }, ...spec });
  return { apiVersion: API_VERSION, kind: 'PersistedDataset', metadata: metadataOf(name), spec: parsed };
}

export function claimOf(name: string, requested: string, capacity = requested): Claim {
  return {
    metadata: metadataOf(name),
    spec: { storageClassName: 'standard', resources: { requests: { storage: requested } } },
    status: { phase: 'Bound', capacity: { storage: capacity } },
  };
}

const REPORT: ExecutorReport = {
  name: '',
  catalogVersion: 1,
  startedAtMs: 0,
  ready: true,
  settled: true,
  memory: { usedBytes: 0, capacityBytes: 1, available: true },
  disk: { usedBytes: 0, capacityBytes: 1 },
  datasets: [],
};

export type Running = ExecutorState & { pod: Pod };

/** An executor of the revision `old` that has long been serving, with all its copies. */
export function healthy(ordinal: number, revision = 'old'): Running {
  const [name, node] = [`pool-larder-${ordinal}`, `node-${ordinal}`];
  return {
    member: { name, endpoint: '', node },
    pod: {
      metadata: { ...metadataOf(name), labels: { 'controller-revision-hash': revision } },
      spec: { containers: [], nodeName: node },
      status: { conditions: ['Ready', 'ContainersReady'].map((type) => ({ type, status: 'True' })) },
    },
    claim: claimOf(`data-${name}`, '10Gi'),
    report: { ...REPORT, name },
    settled: true,
    unchangedForMs: 60_000,
    onlyCopyOf: [],
  };
}

export function silent(executor: Running, status: Pod['status'] = executor.pod.status): Running {
  return { ...executor, report: undefined, settled: false, pod: { ...executor.pod, status } };
}

export function crashed(executor: Running): Running {
  return silent(executor, { conditions: ['Ready', 'ContainersReady'].map((type) => ({ type, status: 'False' })) });
}

export function onDeadNode(executor: Running): Running {
  const ready = { type: 'Ready', status: 'False', lastTransitionTime: at(0) };
  return silent(executor, { conditions: [ready, { type: 'ContainersReady', status: 'True' }] });
}

export function unschedulable(
  executor: Running,
  message = "3 node(s) didn't match Pod's node affinity/selector.",
): Running {
  const { pod, ...rest } = silent(executor, {
    conditions: [{ type: 'PodScheduled', status: 'False', message, lastTransitionTime: at(0) }],
  });
  return { ...rest, pod: { ...pod, spec: { containers: [] } } };
}

export function deleted<T extends Pod | Claim>(object: T): T {
  return { ...object, metadata: { ...object.metadata, deletionTimestamp: at(0) } };
}
