import type { Logger } from 'pino';
import type { CacheCluster, CacheClusterStatus } from '../api/cache-cluster.ts';
import type { PersistedDataset, PersistedDatasetStatus } from '../api/persisted-dataset.ts';
import type { Condition } from '../api/resource.ts';
import { type ConditionEvent, eventsBetween } from '../domain/conditions.ts';
import { DEFAULT_NAMESPACE } from './manifests/schemas.ts';
import { asCluster, asDataset } from './records.ts';
import type { StoredCluster, StoredDataset, StoredMetadata } from './state/format.ts';

/** The status of every resource. Only a dataset's record is stored: the rest is what executors hold now. Its Events go to the log. */
export class StatusBoard {
  readonly #datasets = new WeakMap<StoredDataset, PersistedDatasetStatus>();
  readonly #clusters = new WeakMap<StoredCluster, CacheClusterStatus>();

  constructor(private readonly log: Logger) {}

  dataset(record: StoredDataset): PersistedDataset {
    return asDataset(record, this.#datasets.get(record));
  }

  cluster(record: StoredCluster): CacheCluster {
    return asCluster(record, this.#clusters.get(record));
  }

  setDataset(record: StoredDataset, status: PersistedDatasetStatus): void {
    const before = this.#datasets.get(record);
    this.#datasets.set(record, status);
    if (status.endpoint !== undefined && status.endpoint !== before?.endpoint) {
      this.announce('dataset', record.metadata, `s3://${record.metadata.name}/ is at ${status.endpoint}`);
    }
    this.#logEvents(subjectOf('dataset', record.metadata), before?.conditions, status.conditions);
  }

  setCluster(record: StoredCluster, status: CacheClusterStatus): void {
    this.#logEvents(subjectOf('cluster', record.metadata), this.#clusters.get(record)?.conditions, status.conditions);
    this.#clusters.set(record, status);
  }

  announce(kind: 'dataset' | 'cluster', metadata: StoredMetadata, message: string): void {
    this.log.info({ about: subjectOf(kind, metadata) }, message);
  }

  tell(record: StoredDataset, events: ConditionEvent[]): void {
    this.#log(subjectOf('dataset', record.metadata), events);
  }

  #logEvents(about: string, before: Condition[] | undefined, after: Condition[]): void {
    this.#log(about, eventsBetween(before ?? [], after));
  }

  #log(about: string, events: ConditionEvent[]): void {
    for (const { type, reason, message } of events) {
      this.log[type === 'Warning' ? 'warn' : 'info']({ about }, `${reason}: ${message}`);
    }
  }
}

function subjectOf(kind: string, { namespace, name }: StoredMetadata): string {
  return `${kind} ${namespace === DEFAULT_NAMESPACE ? '' : `${namespace}/`}${name}`;
}
