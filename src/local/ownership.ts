import type { ProblemReport } from '../api/catalog.ts';
import { ownClusterSpec } from '../domain/catalog-plan.ts';
import { clusterNameTaken, clusterNotFound } from '../domain/dataset-status.ts';
import { isIrreplaceable, sharedClusterOf, specRefusal } from '../domain/kept-data.ts';
import { asDataset, changeSpec, isLive, markDeleted, newCluster } from './records.ts';
import { named, type State, type StoredCluster, type StoredDataset } from './state/format.ts';

/** The cluster that holds a dataset, or why none does. */
export function placeOf(state: State, dataset: StoredDataset): StoredCluster | ProblemReport {
  const { metadata } = dataset;
  const shared = sharedClusterOf(asDataset(dataset));
  const name = shared ?? metadata.name;
  const cluster = named(state.clusters, { namespace: metadata.namespace, name });
  if (!cluster) return clusterNotFound(name);
  return shared !== undefined || cluster.owner?.uid === metadata.uid ? cluster : clusterNameTaken(name);
}

export function datasetsOn(state: State, cluster: StoredCluster): StoredDataset[] {
  return state.datasets.filter((dataset) => isLive(dataset) && placeOf(state, dataset) === cluster);
}

/** The names of the datasets whose only copies are on the cluster. */
export function irreplaceableOn(state: State, cluster: StoredCluster): string[] {
  return datasetsOn(state, cluster)
    .filter((dataset) => isIrreplaceable(asDataset(dataset)))
    .map(({ metadata }) => metadata.name);
}

/** Gives each dataset that names no cluster its own, and takes away the clusters that nothing wants or uses. */
export function settleClusters(state: State): void {
  const owners = state.datasets.filter(
    (dataset) => isLive(dataset) && sharedClusterOf(asDataset(dataset)) === undefined,
  );
  for (const cluster of state.clusters) {
    if (cluster.owner && !owners.some(({ metadata }) => metadata.uid === cluster.owner?.uid)) markDeleted(cluster);
  }
  state.clusters = state.clusters.filter((cluster) => isLive(cluster) || datasetsOn(state, cluster).length > 0);

  for (const dataset of owners) {
    const { metadata, spec } = dataset;
    const owner = { name: metadata.name, uid: metadata.uid };
    const cluster = named(state.clusters, metadata);
    if (!cluster) state.clusters.push({ ...newCluster(metadata, ownClusterSpec(spec)), owner });
    else if (cluster.owner) {
      // Its own, or one that other datasets kept alive after an earlier dataset of this name had gone.
      if (!specRefusal(asDataset(dataset))) changeSpec(cluster, ownClusterSpec(spec));
      cluster.owner = owner;
      cluster.metadata.deletionTimestamp = undefined;
    }
  }
}
