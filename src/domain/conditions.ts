import type { ProblemReport } from '../api/catalog.ts';
import type { Condition } from '../api/resource.ts';

/** A condition before it has its times. */
export interface Verdict {
  holds: boolean;
  reason: string;
  message: string;
}

export const yes = (reason: string, message: string): Verdict => ({ holds: true, reason, message });
export const no = (reason: string, message: string): Verdict => ({ holds: false, reason, message });

export function stalledVerdict(problem: ProblemReport | undefined): Verdict {
  return problem ? yes(problem.reason, problem.message) : no('NotStalled', 'Nothing needs a person.');
}

/** `Reconciling` holds while the first of the goals that is unmet can be met by waiting. */
export function reconcilingVerdict(stalled: ProblemReport | undefined, goals: Verdict[]): Verdict {
  const unmet = goals.find(({ holds }) => !holds);
  if (stalled) return no('Stalled', 'Waiting for a person: see the Stalled condition.');
  return unmet ? yes(unmet.reason, unmet.message) : no('Settled', 'Nothing is in progress.');
}

export function stampConditions(
  verdicts: Record<string, Verdict | undefined>,
  resource: { metadata: { generation: number }; status?: { conditions: Condition[] } },
  nowMs: number,
): Condition[] {
  return Object.entries(verdicts).flatMap(([type, verdict]) => {
    if (!verdict) return [];
    const status = verdict.holds ? 'True' : 'False';
    const unchanged = resource.status?.conditions.find((old) => old.type === type && old.status === status);
    const { reason, message } = verdict;
    const lastTransitionTime = unchanged?.lastTransitionTime ?? timestamp(nowMs);
    return [{ type, status, reason, message, observedGeneration: resource.metadata.generation, lastTransitionTime }];
  });
}

/** In whole seconds, as Kubernetes writes its own times. */
export function timestamp(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z');
}

export function findCondition(resource: { status?: { conditions: Condition[] } }, type: string): Condition | undefined {
  return resource.status?.conditions.find((condition) => condition.type === type);
}

export interface ConditionEvent {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

/** The changes of condition that a person would want to hear of. */
export function eventsBetween(before: readonly Condition[], after: readonly Condition[]): ConditionEvent[] {
  const events = after.flatMap(({ type, status, reason, message }): ConditionEvent[] => {
    const old = before.find((condition) => condition.type === type);
    if (old?.status === status && old.reason === reason) return [];
    if (type === 'Reconciling' || (type === 'Replicated' && reason === 'NothingCached')) return [];
    if (type === 'Stalled') return status === 'True' ? [{ type: 'Warning', reason, message }] : [];
    if (status === 'True') return [{ type: reason === 'CopiesShareNodes' ? 'Warning' : 'Normal', reason, message }];
    if (type === 'Materialized') return [];
    return [{ type: old?.status === 'True' && type !== 'Checkpointed' ? 'Warning' : 'Normal', reason, message }];
  });
  // A stalled resource gives the same cause under Ready, and the warning is the one to keep.
  return [...new Map(events.map((event) => [event.reason, event])).values()];
}
