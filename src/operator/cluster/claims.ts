import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { ProblemReport } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { quantityToBytes } from '../../api/units.ts';
import { isIrreplaceable } from '../../domain/kept-data.ts';
import { type Claim, CLAIMS, PODS } from '../../kube/kinds.ts';
import { formatQuantity } from '../../kube/quantity.ts';
import type { Context } from '../context.ts';
import { workloadName } from '../names.ts';
import { isMadeFromEarlierDisk } from '../objects/stateful-set.ts';
import { isRefusal } from '../owned-objects.ts';
import { keptDisk, planDisks } from '../plans/disks.ts';
import { type ExecutorState, isTerminating } from '../plans/executor-state.ts';
import { labelledFor } from './executors.ts';

/** The cluster as it is run, with the reason if that is not as its spec says. */
export function clusterInForce(
  { caches }: Context,
  cluster: CacheCluster,
  datasets: readonly PersistedDataset[],
): { cluster: CacheCluster; refusal?: ProblemReport } {
  const { namespace, name } = cluster.metadata;
  const statefulSet = caches.statefulSets.get({ namespace, name: workloadName(name) });
  const existing = statefulSet
    ? statefulSet.spec?.volumeClaimTemplates?.[0]
    : labelledFor(caches.claims, cluster).find((claim) => !isTerminating(claim));
  const irreplaceable = datasets.filter(isIrreplaceable).map(({ metadata }) => metadata.name);
  const kept = keptDisk(cluster.spec.disk, existing, irreplaceable);
  if (!kept) return { cluster };
  return { cluster: { ...cluster, spec: { ...cluster.spec, disk: kept.disk } }, refusal: kept.problem };
}

/** Does for claims what a StatefulSet does not: grows them, and removes those that are of no more use. */
export async function tendClaims(
  context: Context,
  cluster: CacheCluster,
  executors: readonly ExecutorState[],
): Promise<ProblemReport | undefined> {
  const { caches, client } = context;
  const { disk } = cluster.spec;
  for (const claim of unusedClaims(context, cluster, executors)) await client.delete(CLAIMS, claim);
  for (const { pod, claim } of executors) {
    // A claim that never got a volume holds nothing, and neither does the pod that waits for it.
    if (claim?.status?.phase !== 'Pending' || isTerminating(claim) || !isMadeFromEarlierDisk(claim, cluster)) continue;
    await client.delete(CLAIMS, claim);
    if (pod) await client.delete(PODS, pod);
  }

  const { grow, problem } = planDisks(
    disk,
    executors.flatMap(({ claim }) => claim ?? []),
  );
  const spec = { resources: { requests: { storage: formatQuantity(quantityToBytes(disk.size)) } } };
  for (const { metadata } of grow) {
    try {
      caches.claims.put(await client.patch(CLAIMS, metadata, { metadata: { uid: metadata.uid }, spec }));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const message = `The claim ${metadata.name} cannot grow to ${disk.size}: ${error.message}. Change disk.size back.`;
      return { reason: 'DiskCannotGrow', message, stalled: true };
    }
  }
  return problem;
}

/** Left by a scale-in, or by a change to `ephemeral`. */
function unusedClaims({ caches }: Context, cluster: CacheCluster, executors: readonly ExecutorState[]): Claim[] {
  const mounted = labelledFor(caches.pods, cluster).flatMap(({ spec }) =>
    (spec?.volumes ?? []).map((volume) => volume.persistentVolumeClaim?.claimName),
  );
  const needed = cluster.spec.disk.ephemeral ? [] : executors.map(({ claim }) => claim?.metadata.name);
  const inUse = new Set([...mounted, ...needed]);
  return labelledFor(caches.claims, cluster).filter(
    (claim) => !isTerminating(claim) && !inUse.has(claim.metadata.name),
  );
}
