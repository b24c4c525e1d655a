import { DATA_VOLUME } from '../names.ts';
import { type ExecutorState, isDown, isServing, isTerminating } from './executor-state.ts';

/** Time for Services and peers to learn that an executor is back, before the next one goes. */
const STEADY_MS = 3000;

export interface RolloutPlan {
  /** The executors whose pods must be replaced, sooner or later. */
  outdated: ExecutorState[];
  /** Those to replace now. */
  restart: ExecutorState[];
  /** The executor that the next restart waits for. */
  waitingFor?: string | undefined;
  /** Those that are not restarted, because their volumes would go with their pods, and written data with those. */
  kept?: ExecutorState[];
}

/**
 * Restarts one executor at a time, and only while all serve and have their copies. `revision` is the pod template's,
 * once the StatefulSet knows it. A deleted claim stays until its pod goes, so that pod is outdated too.
 */
export function planRollout(
  executors: readonly ExecutorState[],
  revision: string | undefined,
  ephemeral = false,
): RolloutPlan {
  const isOutdated = ({ pod, claim }: ExecutorState): boolean => {
    if (!pod || isTerminating(pod)) return false;
    const holdsDeletedClaim = isTerminating(claim) && pod.spec?.nodeName !== undefined;
    return (
      holdsDeletedClaim || (revision !== undefined && pod.metadata.labels?.['controller-revision-hash'] !== revision)
    );
  };
  const outdated = executors.filter(isOutdated);
  if (outdated.length === 0) return { outdated, restart: [] };
  const kept = outdated.filter((executor) => executor.onlyCopyOf.length > 0 && losesVolume(executor, ephemeral));
  const movable = outdated.filter((executor) => !kept.includes(executor));

  // Replacing a pod that is down costs nothing, and is how a reverted spec heals. But while a pod of the new spec is
  // down too, that spec is in doubt, and a pod that may come back as it is must be left to do so.
  const inDoubt = executors.some((executor) => !isOutdated(executor) && !isServing(executor));
  const free = movable.filter(
    (executor) => isDown(executor) && (!inDoubt || executor.pod?.spec?.nodeName === undefined),
  );
  if (free.length > 0) return { outdated, restart: free };

  const unsteady =
    executors.find((executor) => !isServing(executor)) ?? executors.find((executor) => !isSteady(executor));
  // While another executor is away, its copies are unknown, and what seems an only copy may not be one.
  if (unsteady && !(kept.includes(unsteady) && isDown(unsteady)))
    return { outdated, restart: [], waitingFor: unsteady.member.name };
  // From the bottom: the StatefulSet controller gives up at the first pod whose volumes differ from its templates.
  const [next] = unsteady ? [] : movable.filter(({ member }) => !member.draining);
  return next ? { outdated, restart: [next] } : { outdated, restart: [], kept };
}

/** `ephemeral` is what its next pod will be. */
function losesVolume({ pod, claim }: ExecutorState, ephemeral: boolean): boolean {
  const hasEmptyDir = pod?.spec?.volumes?.some(({ name, emptyDir }) => name === DATA_VOLUME && emptyDir) ?? false;
  return pod?.spec?.nodeName !== undefined && (ephemeral || hasEmptyDir || isTerminating(claim));
}

function isSteady({ settled, unchangedForMs }: ExecutorState): boolean {
  return settled && unchangedForMs >= STEADY_MS;
}
