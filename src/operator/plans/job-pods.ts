// What the pods of an attempt's Job say about it.
import type { Job, Pod } from '../../kube/kinds.ts';

/** A container that waits for one of these needs a person. `ErrImagePull` and the back-off take turns. */
const CANNOT_START = /^(ErrImage|ImagePullBackOff|InvalidImageName|ImageInspectError|CreateContainer)/;

export interface Fault {
  /** A sentence. */
  cause: string;
  /** Whose log tells more. */
  container?: string | undefined;
}

export function outcomeOf({ status }: Job): 'Complete' | 'Failed' | undefined {
  return (['Complete', 'Failed'] as const).find((type) =>
    status?.conditions?.some((condition) => condition.type === type && condition.status === 'True'),
  );
}

export function whyFailed(job: Job, pod: Pod | undefined): Fault {
  const { containerStatuses = [], initContainerStatuses = [], reason, message } = pod?.status ?? {};
  const failed = [...containerStatuses, ...initContainerStatuses].find(({ state }) => state?.terminated?.exitCode);
  const { exitCode, reason: how = 'Error', message: detail } = failed?.state?.terminated ?? {};
  if (reason !== undefined) return { cause: `Its pod ended (${reason}): ${message ?? ''}`, container: failed?.name };
  if (failed) {
    const more = how === 'Error' ? '' : ` (${[how, detail?.slice(0, 500)].filter(Boolean).join(': ')})`;
    return {
      cause: `The container "${failed.name}" exited with status ${String(exitCode)}${more}.`,
      container: failed.name,
    };
  }
  const said = job.status?.conditions?.find(({ type }) => type === 'Failed')?.message ?? 'no reason is given';
  return { cause: pod ? `Its Job failed: ${said}.` : 'Its pod was deleted before it finished.' };
}

/** Kubernetes can, rarely, start a second pod for a Job that asks for one. Both would have had the same write. */
export function ranTwice({ status }: Job, pods: readonly Pod[]): boolean {
  const restarted = pods.some((pod) => pod.status?.containerStatuses?.some(({ restartCount }) => restartCount > 0));
  return restarted || Math.max(pods.length, (status?.succeeded ?? 0) + (status?.failed ?? 0)) > 1;
}

export function whyStuck({ status }: Pod): string | undefined {
  const stuck = [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])].find(({ state }) =>
    CANNOT_START.test(state?.waiting?.reason ?? ''),
  );
  const { reason = '', message = '' } = stuck?.state?.waiting ?? {};
  return stuck && `The container "${stuck.name}" cannot start (${reason}): ${message}`;
}
