import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { clusterNameOf, ownClusterSpec } from '../../domain/catalog-plan.ts';
import { sharedClusterOf } from '../../domain/kept-data.ts';
import type { Draft } from '../../kube/kinds.ts';
import { ownedMetadata, ownership } from './metadata.ts';

export function buildOwnCluster(dataset: PersistedDataset): Draft<CacheCluster> {
  return { metadata: ownedMetadata(dataset, dataset.metadata.name), spec: ownClusterSpec(dataset.spec) };
}

/** A dataset that names no cluster is never put on someone else's that happens to have its name. */
export function isPlacedOn(cluster: CacheCluster, dataset: PersistedDataset): boolean {
  if (dataset.metadata.deletionTimestamp !== undefined) return false;
  if (clusterNameOf(dataset) !== cluster.metadata.name) return false;
  return sharedClusterOf(dataset) !== undefined || ownership(cluster, dataset) === 'ours';
}
