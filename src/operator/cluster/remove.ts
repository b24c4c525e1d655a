import type { CacheCluster } from '../../api/cache-cluster.ts';
import { CLAIMS, PODS } from '../../kube/kinds.ts';
import type { Outcome } from '../../kube/work-queue.ts';
import type { Context } from '../context.ts';
import { hasWaitedEnough } from '../deletion-wait.ts';
import { workloadName } from '../names.ts';
import { isTerminating } from '../plans/executor-state.ts';
import { labelledFor } from './executors.ts';

/** Their data goes too, so the executors need no time to spill it. */
const GRACE_SECONDS = 1;

/**
 * Garbage collection would remove all this in the end. Doing it here means that when the deletion returns, the name
 * can be used again without meeting old pods and volumes.
 */
export async function removeCluster(context: Context, cluster: CacheCluster): Promise<Outcome> {
  const { caches, client, owned, watches, writer } = context;
  const { namespace, name } = cluster.metadata;
  watches.close(cluster.metadata);
  await owned.remove(caches.statefulSets, cluster, workloadName(name));

  const [pods, claims] = [labelledFor(caches.pods, cluster), labelledFor(caches.claims, cluster)];
  const overdue = hasWaitedEnough(cluster);
  for (const pod of pods) {
    const gracePeriodSeconds = overdue ? 0 : GRACE_SECONDS;
    if ((pod.metadata.deletionGracePeriodSeconds ?? Infinity) <= gracePeriodSeconds) continue;
    await client.delete(PODS, pod, { gracePeriodSeconds });
  }
  for (const claim of claims) if (!isTerminating(claim)) await client.delete(CLAIMS, claim);

  const remains = pods.length + claims.length > 0 || caches.statefulSets.get({ namespace, name: workloadName(name) });
  if (remains && !overdue) return { againInMs: 1000 };
  await writer.release(caches.clusters, cluster);
  return undefined;
}
