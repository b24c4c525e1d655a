import type { Claim, Pod } from '../../kube/kinds.ts';
import { type ExecutorState, isTerminating, podCondition } from './executor-state.ts';

/** The scheduler says this only of a node that would take the pod but for its volume. */
const PINNED_BY_VOLUME = /volume node affinity conflict|PersistentVolume's node affinity/;

export interface ReplacementPlan {
  /** The executor to give a new pod and volume now. */
  replace?: ExecutorState | undefined;
  /** Those that are due, but are left alone because most of the cluster is silent. */
  spared: ExecutorState[];
  /** Those that are due, but whose volumes may have the only copy of written data. */
  kept: ExecutorState[];
}

/**
 * When most executors are silent the fault is more likely the network's than theirs, and their disks may be the only
 * copies. A cluster of one has nothing else to serve from, so its executor is replaced.
 */
export function planReplacement(
  executors: readonly ExecutorState[],
  replaceAfterMs: number,
  nowMs: number,
): ReplacementPlan {
  const silent = executors.filter(({ report }) => !report);
  const due = silent.filter(
    ({ pod, claim }) => pod && nowMs - (stuckSinceMs(pod, claim) ?? Infinity) >= replaceAfterMs,
  );
  // The emptyDir of a pod that has been deleted is gone, whether or not its node comes back.
  const kept = due.filter(({ pod, claim, onlyCopyOf }) => onlyCopyOf.length > 0 && (claim ?? !isTerminating(pod)));
  const free = due.filter((executor) => !kept.includes(executor));
  if (silent.length > Math.max(1, executors.length / 2)) return { spared: free, kept };
  return { replace: free[0], spared: [], kept };
}

/** Since when the pod has been held by a node that is dead or closed to it, if it is. */
export function stuckSinceMs(pod: Pod, claim?: Claim): number | undefined {
  // It has been force-deleted already, and only someone's finalizer keeps it.
  if (pod.metadata.deletionGracePeriodSeconds === 0) return undefined;
  const ready = podCondition(pod, 'Ready');
  const scheduled = podCondition(pod, 'PodScheduled');
  // A kubelet turns both conditions off. Only the node controller, speaking for a silent node, turns off just one.
  if (ready?.status === 'False' && podCondition(pod, 'ContainersReady')?.status === 'True') {
    return Date.parse(ready.lastTransitionTime ?? '');
  }
  // This time is the end of the grace period, by which a live kubelet has removed the pod.
  if (isTerminating(pod)) return Date.parse(pod.metadata.deletionTimestamp ?? '');
  // Without a volume of its own, the pod is held by one of `sourceVolumes`, and a replacement would be too.
  if (
    claim?.status?.phase === 'Bound' &&
    scheduled?.status === 'False' &&
    PINNED_BY_VOLUME.test(scheduled.message ?? '')
  ) {
    return Date.parse(scheduled.lastTransitionTime ?? '');
  }
  return undefined;
}
