import type { Member } from '../../api/catalog.ts';
import type { ExecutorReport } from '../../api/report.ts';
import type { Claim, Pod } from '../../kube/kinds.ts';

/** All that is known of one member of a cluster. */
export interface ExecutorState {
  member: Member;
  pod: Pod | undefined;
  claim: Claim | undefined;
  report: ExecutorReport | undefined;
  /** It has the latest catalog, and under it nothing left to pull or hand over. */
  settled: boolean;
  /** How long it has been answering, if there is a report, or else silent. */
  unchangedForMs: number;
  /** The written datasets that could lose data for good with its volume. */
  onlyCopyOf: string[];
}

type PodCondition = NonNullable<NonNullable<Pod['status']>['conditions']>[number];

export function podCondition(pod: Pod | undefined, type: string): PodCondition | undefined {
  return pod?.status?.conditions?.find((condition) => condition.type === type);
}

export function isTerminating(object: { metadata: { deletionTimestamp?: string } } | undefined): boolean {
  return object?.metadata.deletionTimestamp !== undefined;
}

/** Both Kubernetes and the executor itself say that it takes readers. */
export function isServing({ pod, report }: ExecutorState): boolean {
  return !isTerminating(pod) && podCondition(pod, 'Ready')?.status === 'True' && report?.ready === true;
}

/** Neither says so. An executor that only the operator cannot reach may well have readers. */
export function isDown({ pod, report }: ExecutorState): boolean {
  return podCondition(pod, 'Ready')?.status !== 'True' && report === undefined;
}
