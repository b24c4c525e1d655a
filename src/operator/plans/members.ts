import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { Member } from '../../api/catalog.ts';
import { durationToMs } from '../../api/units.ts';
import type { Pod } from '../../kube/kinds.ts';
import { executorEndpoint, executorName } from '../names.ts';
import type { ExecutorState } from './executor-state.ts';

/** Kubernetes copies it from the node to the pod, so the operator needs no access to nodes. */
const ZONE_LABEL = 'topology.kubernetes.io/zone';

/** The cluster's next members. Those past `replicas` stay, as draining, until they have handed their copies over. */
export function planMembers(
  { metadata, spec }: CacheCluster,
  current: readonly ExecutorState[],
  podNamed: (name: string) => Pod | undefined,
): Member[] {
  const lostAfterMs = durationToMs(spec.lostAfter);
  // A StatefulSet shrinks from the top, so a drained executor waits for those above it.
  const lastNeeded = current.findLastIndex((executor) => !hasDrained(executor, lostAfterMs));
  return Array.from({ length: Math.max(spec.replicas, lastNeeded + 1) }, (_, ordinal) => {
    const name = executorName(metadata.name, ordinal);
    return {
      name,
      endpoint: executorEndpoint(metadata, ordinal),
      ...whereabouts(podNamed(name), current[ordinal]?.member),
      ...(ordinal >= spec.replicas && { draining: true }),
    };
  });
}

function hasDrained(executor: ExecutorState, lostAfterMs: number): boolean {
  const { member, report, settled, unchangedForMs, onlyCopyOf } = executor;
  if (member.node === undefined) return true;
  if (!member.draining || onlyCopyOf.length > 0) return false;
  return report ? settled : unchangedForMs >= lostAfterMs;
}

/** Placement depends on these, so they stay as they were while a pod restarts. */
function whereabouts(pod: Pod | undefined, before: Member | undefined): Pick<Member, 'node' | 'zone'> {
  const node = pod?.spec?.nodeName ?? before?.node;
  const zone = pod?.metadata.labels?.[ZONE_LABEL] ?? (node === before?.node ? before?.zone : undefined);
  return { ...(node !== undefined && { node }), ...(zone !== undefined && { zone }) };
}
