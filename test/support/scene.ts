import { type CacheCluster, cacheClusterSpecSchema } from '../../src/api/cache-cluster.ts';
import { type PersistedDataset, persistedDatasetSpecSchema } from '../../src/api/persisted-dataset.ts';
import type { DatasetReport, ExecutorReport, Usage } from '../../src/api/report.ts';
import { API_VERSION, type Metadata } from '../../src/api/resource.ts';
import type { RuntimeView } from '../../src/control/runtime.ts';
import { planCatalog, planDataset, type NamespaceView } from '../../src/domain/catalog-plan.ts';
import { clusterStatus } from '../../src/domain/cluster-status.ts';
import { datasetStatus } from '../../src/domain/dataset-status.ts';
import { encodeHoldings, has, IN_MEMORY, ON_DISK } from '../../src/domain/holdings.ts';

export const MIB = 2 ** 20;
export const KEY = { accessKeyId: 'reader-key-id', secretAccessKey: 'reader-secret-key' };

/** A dataset of 1 MiB partitions, and what its executors hold. */
export interface DatasetScript {
  name: string;
  spec?: object;
  annotations?: Record<string, string>;
  partitions?: number;
  /** The flags of domain/holdings.ts. */
  holds?: (partition: number, executor: number) => number;
  /** Reported by the first executor. */
  usage?: Partial<Usage>;
  report?: Partial<DatasetReport>;
}

export interface SceneScript {
  datasets: DatasetScript[];
  executors?: number;
  silent?: number[];
  memoryBytes?: number;
  startedAtMs?: number;
}

export interface Scene {
  datasets: PersistedDataset[];
  cluster: CacheCluster;
  reports: ExecutorReport[];
}

/** Resources and reports for states that take a real cluster hours or gigabytes. Statuses come from the real rules. */
export function scene(script: SceneScript): Scene {
  const { executors = 2, silent = [], memoryBytes = 1024 * MIB, startedAtMs = Date.now() } = script;
  const datasets = script.datasets.map(({ name, spec, annotations }): PersistedDataset => {
    const whole = { source: { s3: { bucket: 'lake', prefix: `${name}/` } }, cluster: 'shared', ...spec };
    const metadata = { ...metadataOf(name), annotations };
    return {
      apiVersion: API_VERSION,
      kind: 'PersistedDataset',
      metadata,
      spec: persistedDatasetSpecSchema.parse(whole),
    };
  });
  const spec = cacheClusterSpecSchema.parse({ replicas: executors });
  const cluster: CacheCluster = { apiVersion: API_VERSION, kind: 'CacheCluster', metadata: metadataOf('shared'), spec };
  const endpoint = 'http://shared-larder.default.svc:7070';
  const around: NamespaceView = {
    secret: () => undefined,
    dataset: (name) => datasets.find(({ metadata }) => metadata.name === name),
    keyOf: () => KEY,
    volume: ({ path = '' }) => ({ kind: 'volume', root: '/', path }),
  };
  for (const dataset of datasets) dataset.status = { observedGeneration: 1, conditions: [], endpoint };
  const planned = datasets.map((dataset) => ({ dataset, entry: planDataset(dataset, KEY, around) }));
  const members = Array.from({ length: executors }, (_, index) => ({ name: `shared-larder-${index}`, endpoint }));
  const inputs = { cluster: cluster.metadata, spec, token: '', members, datasets: planned.map(({ entry }) => entry) };
  const catalog = planCatalog(inputs, undefined, startedAtMs);

  const reports = members.flatMap(({ name }, executor): ExecutorReport[] => {
    const held = planned.map(({ entry }, index) => report(entry, script.datasets[index], executor, startedAtMs));
    const used = (tier: 'memoryBytes' | 'diskBytes'): number => held.reduce((sum, one) => sum + one[tier], 0);
    const memory = { usedBytes: used('memoryBytes'), capacityBytes: memoryBytes, available: true };
    const disk = { usedBytes: used('diskBytes'), capacityBytes: 10 * memoryBytes };
    const state = { catalogVersion: catalog.version, startedAtMs, ready: true, settled: true };
    return silent.includes(executor) ? [] : [{ name, ...state, memory, disk, datasets: held }];
  });
  const seen = { catalog, reports: new Map(reports.map((one) => [one.name, one])), endpoint };
  for (const { dataset, entry } of planned) {
    dataset.status = datasetStatus(dataset, { entry, cluster: seen, secretName: 'readers' }, startedAtMs);
  }
  return { datasets, cluster: { ...cluster, status: clusterStatus(cluster, seen, startedAtMs) }, reports };
}

export function viewOf({ datasets, cluster, reports }: Scene): RuntimeView {
  const within = <T>(namespace: string | undefined, resources: T[]): Promise<T[]> =>
    Promise.resolve((namespace ?? 'default') === 'default' ? resources : []);
  return {
    datasets: (namespace) => within(namespace, datasets),
    clusters: (namespace) => within(namespace, [cluster]),
    reports: () => Promise.resolve(reports),
  };
}

export function readFrom(bytes: Partial<Usage['readBytes']>): Usage['readBytes'] {
  return { memory: 0, disk: 0, peer: 0, source: 0, ...bytes };
}

function metadataOf(name: string): Metadata {
  return { name, namespace: 'default', uid: `uid-${name}`, generation: 1, creationTimestamp: '2026-01-01T00:00:00Z' };
}

function report(
  { uid, revision, sourceId, lineageId }: ReturnType<typeof planDataset>,
  script: DatasetScript | undefined,
  executor: number,
  atMs: number,
): DatasetReport {
  const { partitions = 10, holds = () => 0, usage } = script ?? {};
  const holdings = Uint8Array.from({ length: partitions }, (_, partition) => holds(partition, executor));
  const bytesIn = (tier: number): number => MIB * holdings.filter((flags) => has(flags, tier)).length;
  const sizes = { partitionBytes: MIB, files: partitions, sizeBytes: partitions * MIB, partitions };
  const unused = { reads: readFrom({}), readBytes: readFrom({}), sourceBytes: 0, evictions: 0, spills: 0 };
  return {
    uid,
    revision,
    snapshot: { id: '3f9a1c07be52', sequence: 1, sourceId, lineageId, createdAtMs: atMs, listedAtMs: atMs, ...sizes },
    deferred: false,
    holdings: encodeHoldings(holdings),
    memoryBytes: bytesIn(IN_MEMORY),
    diskBytes: bytesIn(ON_DISK),
    activeAtMs: atMs,
    dormant: false,
    usage: { ...unused, ...(executor === 0 && usage) },
    ...script?.report,
  };
}
