import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import type { StatefulSet } from '../../kube/kinds.ts';
import type { Context } from '../context.ts';
import { workloadName } from '../names.ts';
import { buildDisruptionBudget } from '../objects/disruption-budget.ts';
import { buildNetworkPolicy } from '../objects/network-policy.ts';
import { buildPeersService, buildService } from '../objects/services.ts';
import { buildStatefulSet, isMadeFromEarlierDisk } from '../objects/stateful-set.ts';
import { isTerminating } from '../plans/executor-state.ts';

/** Makes the cluster's objects as they should be. Returns the StatefulSet, unless it is being made anew. */
export async function ensureWorkload(
  context: Context,
  cluster: CacheCluster,
  datasets: readonly PersistedDataset[],
  replicas: number,
): Promise<StatefulSet | undefined> {
  const { caches, client, owned, settings } = context;
  const name = workloadName(cluster.metadata.name);
  // The policy comes first, so that no pod is ever without it.
  const peers = settings.networkPolicyPeers;
  if (peers) await owned.ensure(caches.networkPolicies, cluster, buildNetworkPolicy(cluster, peers));
  else await owned.remove(caches.networkPolicies, cluster, name);
  await owned.ensure(caches.services, cluster, buildPeersService(cluster));
  await owned.ensure(caches.services, cluster, buildService(cluster));
  await owned.ensure(caches.disruptionBudgets, cluster, buildDisruptionBudget(cluster));

  const live = await owned.find(caches.statefulSets, cluster, name);
  if (isTerminating(live)) return undefined;
  if (live && isMadeFromEarlierDisk(live, cluster)) {
    // The pods go on running, and the next StatefulSet adopts them.
    await client.delete(caches.statefulSets.kind, live, { propagationPolicy: 'Orphan' });
    return undefined;
  }
  const writableClaims = new Set(datasets.flatMap(({ spec }) => spec.checkpoint?.volume?.claimName ?? []));
  return owned.write(caches.statefulSets, live, buildStatefulSet(cluster, { replicas, writableClaims }, settings));
}
