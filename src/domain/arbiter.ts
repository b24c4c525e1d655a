// The one place where a write is committed or refused. A runtime stores the result before any executor sees it.
import type { PersistedDatasetStatus } from '../api/persisted-dataset.ts';
import { type CommitRecord, type Decision, DECISIONS_KEPT, type Proposal, type WritesReport } from '../api/writes.ts';

/** The length of `status.snapshot`, and the least of an id that names a snapshot. */
export const SHORT_ID = 12;

/** The record within something that holds it, such as a status. */
export function recordOf({ commit, decided, commitNumber }: CommitRecord = {}): CommitRecord {
  return {
    ...(commit && { commit }),
    ...(decided && { decided }),
    ...(commitNumber !== undefined && { commitNumber }),
  };
}

export function withRecord(status: PersistedDatasetStatus | undefined, record: CommitRecord): PersistedDatasetStatus {
  const { commit, decided, commitNumber, ...rest } = status ?? { observedGeneration: -1, conditions: [] };
  return { ...rest, ...record };
}

export function namesCommit({ commit }: CommitRecord, id: string | undefined): boolean {
  return commit !== undefined && id !== undefined && id.length >= SHORT_ID && commit.snapshot.startsWith(id);
}

export function withoutCommit({ decided, commitNumber = 0 }: CommitRecord): CommitRecord {
  return recordOf({ decided, commitNumber: commitNumber + 1 });
}

/**
 * Decides the writes that executors ask about, each once. The reports must come from executors that have seen `record`.
 * It decides no more at a time than a record remembers, so that every decision is published before it is forgotten.
 */
export function decideWrites(record: CommitRecord, reports: readonly WritesReport[]): CommitRecord {
  const known = new Set(record.decided?.map(({ write }) => write));
  const asked = [...reports.flatMap(({ abandon }) => abandon), ...reports.flatMap(({ proposals }) => proposals)];
  let next = record;
  let count = 0;
  for (const request of asked) {
    const write = typeof request === 'string' ? request : request.write;
    if (known.has(write)) continue;
    known.add(write);
    next = typeof request === 'string' ? refused(next, write, 'abandoned') : decideProposal(next, request);
    if (++count === DECISIONS_KEPT) break;
  }
  return next;
}

function decideProposal(record: CommitRecord, { ifSnapshot, ...contents }: Proposal): CommitRecord {
  const { write, snapshot } = contents;
  const holds = ifSnapshot === undefined || (ifSnapshot === null ? !record.commit : namesCommit(record, ifSnapshot));
  if (!holds) return refused(record, write, 'conflict');
  const number = (record.commitNumber ?? 0) + 1;
  const decided = remembered(record, { write, outcome: 'committed', snapshot, number });
  return { commit: { ...contents, number }, decided, commitNumber: number };
}

function refused(record: CommitRecord, write: string, outcome: 'conflict' | 'abandoned'): CommitRecord {
  return { ...record, decided: remembered(record, { write, outcome, number: record.commitNumber ?? 0 }) };
}

/** Commits and refusals are counted apart, so that a run of refusals cannot make a commit be forgotten. */
function remembered({ decided = [] }: CommitRecord, decision: Decision): Decision[] {
  const alike = decided.filter(({ outcome }) => (outcome === 'committed') === (decision.outcome === 'committed'));
  const forgotten = alike.length >= DECISIONS_KEPT ? alike[0] : undefined;
  return [...decided.filter((old) => old !== forgotten), decision];
}
