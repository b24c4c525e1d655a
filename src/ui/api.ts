import type { Column } from '../api/persisted-dataset.ts';
import type { ServedFrom } from '../api/report.ts';
import type { Condition } from '../api/resource.ts';
import type { StorageLevelName } from '../api/storage-level.ts';

// The shapes of the Storage page's JSON API, which the server and the browser share. docs/storage-page.md explains them.

export const API_ROOT = '/api/v1';

export interface Health {
  state: 'healthy' | 'working' | 'degraded' | 'stalled';
  reason: string;
  message: string;
}

export interface Advice {
  kind: 'EasilyLost' | 'WouldFitSerialized' | 'EvictingInLoop' | 'MostlySpilled' | 'ReadOnce';
  message: string;
}

/** Summed over the executors that answer, since each of them started. */
export interface Traffic {
  reads: number;
  readBytes: Record<ServedFrom, number>;
  /** The share of the bytes read that came from a cache. Null before the first byte. */
  hitRatio: number | null;
  savedBytes: number;
  sourceBytes: number;
  evictions: number;
  spills: number;
}

export interface DatasetSummary {
  namespace: string;
  name: string;
  cluster: string;
  storageLevel: StorageLevelName;
  replication: number;
  /** Null unless its files are what a write commits. */
  written: { disposable: boolean } | null;
  health: Health;
  partitions: { total: number; cached: number; underReplicated: number };
  sizeBytes: number | null;
  memoryBytes: number;
  diskBytes: number;
  traffic: Traffic;
  advice: Advice | null;
  /** Why the executors could not be asked at all, such as a missing permission. */
  reportError: string | null;
}

/** Each array has one count of partitions for each cell. */
export interface PartitionRow {
  executor: string;
  answering: boolean;
  memory: number[];
  /** On disk and not in memory. */
  disk: number[];
  noRoom: number[];
}

/** Partitions `from` up to but not including `to`, in cells of `cellSize`. The last cell may be smaller. */
export interface PartitionMap {
  total: number;
  from: number;
  to: number;
  cellSize: number;
  replicated: number[];
  underReplicated: number[];
  executors: PartitionRow[];
}

export interface LineageNode {
  id: string;
  kind: 'source' | 'dataset' | 'missing' | 'checkpoint';
  label: string;
  detail: string;
  /** Steps downstream of the dataset that was asked for, which has 0. Its inputs are negative. */
  depth: number;
}

export interface LineageGraph {
  nodes: LineageNode[];
  edges: { from: string; to: string }[];
}

export interface Snippet {
  client: string;
  text: string;
}

export interface DatasetDetail extends DatasetSummary {
  materialization: 'Lazy' | 'Eager';
  deleteAfterLastRead: string | null;
  endpoint: string | null;
  snapshot: { id: string; time: string | null; files: number; rows: number | null } | null;
  sql: string | null;
  schema: Column[] | null;
  conditions: Condition[];
  lineage: LineageGraph;
  partitionMap: PartitionMap;
  snippets: Snippet[];
}

export interface TierUse {
  usedBytes: number;
  capacityBytes: number;
}

export interface ExecutorSummary {
  name: string;
  node: string | null;
  endpoint: string;
  state: 'ready' | 'draining' | 'notReady' | 'redisDown' | 'silent' | 'unknown';
  /** These three are null when the executor does not answer. */
  startedAt: string | null;
  memory: TierUse | null;
  disk: TierUse | null;
  readBytes: number;
  evictions: number;
}

export interface ClusterSummary {
  namespace: string;
  name: string;
  health: Health;
  datasets: number;
  executors: ExecutorSummary[];
  /** Why the executors could not be asked at all, such as a missing permission. */
  reportError: string | null;
}

export interface ApiError {
  error: { reason: string; message: string };
}
