// The one place where a write is committed or refused. A runtime stores the result before any executor sees it.
import type { CatalogDataset } from '../api/catalog.ts';
import { type DatasetRecord, datasetRecordSchema } from '../api/dataset-record.ts';
import type { PersistedDatasetStatus } from '../api/persisted-dataset.ts';
import { type Decision, DECISIONS_KEPT, type Proposal, type WritesReport } from '../api/writes.ts';

/** The length of `status.snapshot`, and the least of an id that names a snapshot. */
export const SHORT_ID = 12;

const RECORD_FIELDS = Object.keys(datasetRecordSchema.shape);

/** The record within something that holds it, such as a status. */
export function recordOf(holder: DatasetRecord = {}): DatasetRecord {
  const fields = Object.entries<unknown>(holder);
  return Object.fromEntries(fields.filter(([name, value]) => RECORD_FIELDS.includes(name) && value !== undefined));
}

export function withRecord(status: PersistedDatasetStatus | undefined, record: DatasetRecord): PersistedDatasetStatus {
  const observed = Object.entries(status ?? {}).filter(([name]) => !RECORD_FIELDS.includes(name));
  return { observedGeneration: -1, conditions: [], ...Object.fromEntries(observed), ...recordOf(record) };
}

/**
 * The record that a published entry shows, if `record` is behind it: a status has been wiped, or was read from a stale
 * cache. A catalog shows only decisions that were stored, and must never take one back.
 */
export function recordAhead(
  record: DatasetRecord = {},
  published: CatalogDataset | undefined,
): DatasetRecord | undefined {
  if (published?.source.kind !== 'written') return undefined;
  const { commit, decided } = published.source;
  const commitNumber = Math.max(commit?.number ?? 0, ...decided.map(({ number }) => number));
  return commitNumber > (record.commitNumber ?? 0) ? recordOf({ ...record, commit, decided, commitNumber }) : undefined;
}

export function namesCommit({ commit }: DatasetRecord, id: string | undefined): boolean {
  return commit !== undefined && id !== undefined && id.length >= SHORT_ID && commit.snapshot.startsWith(id);
}

export function withoutCommit({ commit, heldAs, ...rest }: DatasetRecord): DatasetRecord {
  return { ...rest, commitNumber: (rest.commitNumber ?? 0) + 1 };
}

/**
 * Decides the writes that executors ask about, each once. The reports must come from executors that have seen `record`.
 * It decides no more at a time than a record remembers, so that every decision is published before it is forgotten.
 */
export function decideWrites(record: DatasetRecord, reports: readonly WritesReport[]): DatasetRecord {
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

/**
 * Whether a decision may have been made and forgotten between two sights of a record. Whoever was away for so long must
 * withdraw its proposals, since the arbiter would decide them a second time.
 */
export function mayHaveMissed(before: readonly Decision[], now: readonly Decision[]): boolean {
  const seen = new Set(before.map(({ write }) => write));
  const [commits, refusals] = [now.filter(isCommit), now.filter((decision) => !isCommit(decision))];
  const nextNumber = Math.max(0, ...before.map(({ number }) => number)) + 1;
  if (commits.length >= DECISIONS_KEPT && (commits[0]?.number ?? 0) > nextNumber) return true;
  return refusals.length >= DECISIONS_KEPT && !refusals.some(({ write }) => seen.has(write));
}

function isCommit({ outcome }: Decision): boolean {
  return outcome === 'committed';
}

function decideProposal(record: DatasetRecord, { ifSnapshot, ...contents }: Proposal): DatasetRecord {
  const { write, snapshot } = contents;
  const holds = ifSnapshot === undefined || (ifSnapshot === null ? !record.commit : namesCommit(record, ifSnapshot));
  if (!holds) return refused(record, write, 'conflict');
  const number = (record.commitNumber ?? 0) + 1;
  const decided = remembered(record, { write, outcome: 'committed', snapshot, number });
  return { ...record, commit: { ...contents, number }, decided, commitNumber: number };
}

function refused(record: DatasetRecord, write: string, outcome: 'conflict' | 'abandoned'): DatasetRecord {
  return { ...record, decided: remembered(record, { write, outcome, number: record.commitNumber ?? 0 }) };
}

/** Commits and refusals are counted apart, so that a run of refusals cannot make a commit be forgotten. */
function remembered({ decided = [] }: DatasetRecord, decision: Decision): Decision[] {
  const alike = decided.filter((old) => isCommit(old) === isCommit(decision));
  const forgotten = alike.length >= DECISIONS_KEPT ? alike[0] : undefined;
  return [...decided.filter((old) => old !== forgotten), decision];
}
