import { randomUUID } from 'node:crypto';
import type { CacheCluster, CacheClusterSpec, CacheClusterStatus } from '../api/cache-cluster.ts';
import type { DatasetRecord } from '../api/dataset-record.ts';
import type { PersistedDataset, PersistedDatasetStatus } from '../api/persisted-dataset.ts';
import { API_VERSION } from '../api/resource.ts';
import type { ResourceName } from '../control/runtime.ts';
import { withRecord } from '../domain/arbiter.ts';
import { timestamp } from '../domain/conditions.ts';
import { digest } from '../domain/digest.ts';
import { newPeerToken } from '../domain/reader-key.ts';
import type { StoredCluster, StoredDataset, StoredMetadata } from './state/format.ts';

export function newMetadata({ name, namespace }: ResourceName): StoredMetadata {
  return { name, namespace, uid: randomUUID(), generation: 1, creationTimestamp: timestamp(Date.now()) };
}

export function newCluster(name: ResourceName, spec: CacheClusterSpec): StoredCluster {
  return { metadata: newMetadata(name), spec, token: newPeerToken(), disk: spec.disk, portOffsets: [] };
}

export function changeSpec<Spec>(record: { metadata: StoredMetadata; spec: Spec }, spec: Spec): void {
  if (digest(record.spec) === digest(spec)) return;
  record.spec = spec;
  record.metadata.generation++;
}

export function markDeleted({ metadata }: { metadata: StoredMetadata }): void {
  metadata.deletionTimestamp ??= timestamp(Date.now());
}

/** An empty record is not stored. */
export function keepRecord(dataset: StoredDataset, record: DatasetRecord): void {
  dataset.record = Object.keys(record).length > 0 ? record : undefined;
}

export function isLive({ metadata }: { metadata: { deletionTimestamp?: string } }): boolean {
  return metadata.deletionTimestamp === undefined;
}

export function asDataset({ metadata, spec, record }: StoredDataset, seen?: PersistedDatasetStatus): PersistedDataset {
  const status = (seen ?? record) && withRecord(seen, record ?? {});
  return { apiVersion: API_VERSION, kind: 'PersistedDataset', metadata: { ...metadata }, spec, status };
}

export function asCluster({ metadata, spec, owner }: StoredCluster, status?: CacheClusterStatus): CacheCluster {
  const ownerReferences = owner && [{ apiVersion: API_VERSION, kind: 'PersistedDataset', ...owner, controller: true }];
  return { apiVersion: API_VERSION, kind: 'CacheCluster', metadata: { ...metadata, ownerReferences }, spec, status };
}
