import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { Catalog } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { onlyCopies } from '../../domain/only-copies.ts';
import type { Stored } from '../../kube/kinds.ts';
import type { KindCache } from '../caches.ts';
import type { ClusterWatch } from '../cluster-watch.ts';
import type { Context } from '../context.ts';
import { claimName, CLUSTER_LABEL } from '../names.ts';
import type { ExecutorState } from '../plans/executor-state.ts';

/** Joins each member of the catalog to its pod, its claim and its report. */
export function executorStates(
  { caches }: Context,
  cluster: CacheCluster,
  catalog: Catalog | undefined,
  watch: ClusterWatch,
  datasets: readonly PersistedDataset[],
): ExecutorState[] {
  const { namespace } = cluster.metadata;
  const needed = catalog && onlyCopies(datasets, catalog, watch.reports);
  return (catalog?.members ?? []).map((member) => {
    const report = watch.reports.get(member.name);
    return {
      member,
      pod: caches.pods.get({ namespace, name: member.name }),
      claim: caches.claims.get({ namespace, name: claimName(member.name) }),
      report,
      settled: report !== undefined && report.settled && report.catalogVersion >= (catalog?.version ?? 0),
      unchangedForMs: watch.unchangedForMs(member.name),
      onlyCopyOf: needed?.get(member.name) ?? [],
    };
  });
}

/** The cluster's pods or claims, whether or not a member still needs them. */
export function labelledFor<T extends Stored>(cache: KindCache<T>, { metadata }: CacheCluster): T[] {
  return cache.list(metadata.namespace).filter((object) => object.metadata.labels?.[CLUSTER_LABEL] === metadata.name);
}
