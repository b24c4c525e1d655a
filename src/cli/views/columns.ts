import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { formatBytes } from '../../api/units.ts';
import { findCondition } from '../../domain/conditions.ts';
import { replicationOf } from '../../domain/storage-level.ts';

export type Resource = PersistedDataset | CacheCluster;

export interface TableColumn<T> {
  header: string;
  value(resource: T): string | number | undefined;
  /** Shown only with `-o wide`. */
  wide?: boolean;
}

function bytes(count: number | undefined): string | undefined {
  return count === undefined ? undefined : formatBytes(count);
}

/** One word: the reason of the condition that matters most. */
function statusWord(resource: Resource): string {
  if (resource.metadata.deletionTimestamp !== undefined) return 'Terminating';
  const pressing = ['Stalled', 'Reconciling'].map((type) => findCondition(resource, type));
  return (
    (pressing.find((condition) => condition?.status === 'True') ?? findCondition(resource, 'Ready'))?.reason ??
    'Pending'
  );
}

const HEALTH_COLUMNS: TableColumn<Resource>[] = [
  { header: 'READY', value: (resource) => findCondition(resource, 'Ready')?.status ?? 'Unknown' },
  { header: 'STATUS', value: statusWord },
];

/** Those of Spark's Storage tab. */
export const DATASET_COLUMNS: TableColumn<PersistedDataset>[] = [
  { header: 'LEVEL', value: ({ spec }) => spec.storageLevel },
  {
    header: 'PARTITIONS',
    value: ({ status }) => status?.partitions && `${status.partitions.cached}/${status.partitions.total}`,
  },
  { header: 'CACHED', value: ({ status }) => status?.display?.fractionCached },
  { header: 'MEMORY', value: ({ status }) => bytes(status?.memoryBytes) },
  { header: 'DISK', value: ({ status }) => bytes(status?.diskBytes) },
  ...HEALTH_COLUMNS,
  { header: 'COPIES', value: ({ spec }) => replicationOf(spec), wide: true },
  { header: 'FILES', value: ({ status }) => status?.files, wide: true },
  { header: 'SIZE', value: ({ status }) => bytes(status?.sizeBytes), wide: true },
  { header: 'ROWS', value: ({ status }) => status?.rows, wide: true },
  { header: 'CLUSTER', value: ({ status }) => status?.cluster, wide: true },
  { header: 'ENDPOINT', value: ({ status }) => status?.endpoint, wide: true },
];

export const CLUSTER_COLUMNS: TableColumn<CacheCluster>[] = [
  { header: 'EXECUTORS', value: ({ spec, status }) => `${status?.readyReplicas ?? 0}/${spec.replicas}` },
  { header: 'DATASETS', value: ({ status }) => status?.datasets },
  { header: 'MEMORY', value: ({ status }) => bytes(status?.memoryBytes) },
  { header: 'DISK', value: ({ status }) => bytes(status?.diskBytes) },
  ...HEALTH_COLUMNS,
  { header: 'MEMORY-EACH', value: ({ spec }) => spec.memory, wide: true },
  { header: 'DISK-EACH', value: ({ spec }) => spec.disk.size, wide: true },
  { header: 'ENDPOINT', value: ({ status }) => status?.endpoint, wide: true },
];
