// A dataset's next record. A runtime stores it, by compare-and-set, before it plans anything from it.
import type { DatasetRecord } from '../api/dataset-record.ts';
import { DISCARD_ANNOTATION, type PersistedDataset, REQUEST_ANNOTATIONS } from '../api/persisted-dataset.ts';
import { DISPOSABLE_AFTER_MS } from '../api/writes.ts';
import { decideWrites, namesCommit, recordOf, SHORT_ID, withoutCommit, withRecord } from './arbiter.ts';
import { hasWritesUnderWay } from './census.ts';
import type { ConditionEvent } from './conditions.ts';
import { hasGoneUnused, type Hearing, lastReadMs, leaseLeftMs, nextIdle } from './expiry.ts';
import { followJob, type JobEvidence, screenProposals } from './job-runs.ts';
import { isMadeByJob, takesCommits } from './job-spec.ts';
import {
  checkpointMark,
  discardAdvice,
  isCommitCheckpointed,
  isDisposable,
  specInForce,
  specRefusal,
} from './kept-data.ts';
import { replicationOf } from './storage-level.ts';

type Step = (dataset: PersistedDataset, record: DatasetRecord) => DatasetRecord;

/** Follows the spec and the annotations. It needs no executor, so it also works for a dataset that has no cluster. */
export function recordAsAsked(dataset: PersistedDataset, nowMs: number): DatasetRecord {
  return inSteps(dataset, [discard, followSpec, forgetJob, (now, record) => decideClear(now, record, nowMs)]);
}

/** Follows the executors' reports, the clock and, for a dataset that a job makes, that job and its inputs. */
export function recordAsReported(
  dataset: PersistedDataset,
  hearing: Hearing,
  nowMs: number,
  job: JobEvidence = { find: () => undefined, news: undefined },
): DatasetRecord {
  const noteUse: Step = (now, record) => ({ ...record, idle: nextIdle(now, hearing, nowMs) });
  if (!takesCommits(specInForce(dataset))) return inSteps(dataset, [noteUse]);
  // Only an executor with this very entry has seen every earlier decision, and writes to the checkpoint of this spec.
  const current = hearing.reports.filter(({ revision }) => revision === hearing.entry.revision);
  const asked = current.flatMap(({ writes }) => writes ?? []);
  const checkpointed = current.map(({ checkpoint }) => checkpoint?.written);
  const byJob = isMadeByJob(specInForce(dataset));
  return inSteps(dataset, [
    (now, record) => decideWrites(record, byJob ? screenProposals(now, asked, job.find) : asked),
    followSpec,
    (now, record) => noteCheckpoint(now, record, checkpointed),
    (now, record) => (isEvicted(now, hearing, nowMs) ? withoutCommit(record) : record),
    (now, record) => (byJob ? followJob(now, record, { ...job, hearing }, nowMs) : record),
    noteUse,
  ]);
}

/** What a person would want to hear of, and no condition tells. */
export function recordEvents(before: DatasetRecord, { commit, lastClear, job }: DatasetRecord): ConditionEvent[] {
  const events: ConditionEvent[] = [];
  if (before.commit && !commit) {
    const message = `The snapshot ${before.commit.snapshot.slice(0, SHORT_ID)} is no longer committed, and its data is dropped.`;
    events.push({ type: 'Normal', reason: 'Discarded', message });
  }
  if (lastClear?.message !== undefined && lastClear.request !== before.lastClear?.request) {
    events.push({ type: 'Warning', reason: 'ClearRefused', message: lastClear.message });
  }
  const { name, attempt, failure } = job?.lastRun ?? {};
  if (failure && !failure.stalled && !before.job?.lastRun?.failure) {
    events.push({
      type: 'Warning',
      reason: 'AttemptFailed',
      message: `${name}, attempt ${attempt}: ${failure.message}`,
    });
  }
  return events;
}

/** Each step sees the dataset with the record that the step before it returned. */
function inSteps(dataset: PersistedDataset, steps: Step[]): DatasetRecord {
  return steps.reduce(
    (record, step) => recordOf(step({ ...dataset, status: withRecord(dataset.status, record) }, record)),
    recordOf(dataset.status),
  );
}

function discard({ metadata }: PersistedDataset, record: DatasetRecord): DatasetRecord {
  return namesCommit(record, metadata.annotations?.[DISCARD_ANNOTATION]) ? withoutCommit(record) : record;
}

function followSpec(dataset: PersistedDataset, record: DatasetRecord): DatasetRecord {
  if (!record.commit || specRefusal(dataset)) return record;
  const { spec } = dataset;
  const moved = record.heldAs !== undefined && record.heldAs.cluster !== spec.cluster;
  if (!takesCommits(spec) || (moved && !isCommitCheckpointed(dataset))) return withoutCommit(record);
  const { cluster, storageLevel } = spec;
  const heldAs = { cluster, storageLevel, replication: replicationOf(spec), disposable: isDisposable(dataset) };
  return { ...record, heldAs: { ...record.heldAs, ...heldAs } };
}

function forgetJob(dataset: PersistedDataset, record: DatasetRecord): DatasetRecord {
  return isMadeByJob(specInForce(dataset)) ? record : { ...record, job: undefined };
}

/** Each request is judged once, so that one which was refused cannot take effect later. */
function decideClear(dataset: PersistedDataset, record: DatasetRecord, nowMs: number): DatasetRecord {
  const { name, annotations } = dataset.metadata;
  const request = annotations?.[REQUEST_ANNOTATIONS.clear];
  if (request === undefined || request === record.lastClear?.request || !takesCommits(specInForce(dataset)))
    return record;
  if (isCommitCheckpointed(dataset)) return { ...record, lastClear: { request, outcome: 'Cleared' } };
  if (!record.commit) return { ...record, lastClear: { request, outcome: 'Discarded' } };
  const disposable = isDisposable(dataset);
  if (disposable && leaseLeftMs(dataset, nowMs) === 0) {
    return { ...withoutCommit(record), lastClear: { request, outcome: 'Discarded' } };
  }
  const cause = disposable ? 'an application holds a lease on it' : 'it was written, and no checkpoint has it';
  const message = `"${name}" was not cleared, since ${cause}. If you mean to, ${discardAdvice(name)}`;
  return { ...record, lastClear: { request, outcome: 'Refused', message } };
}

function noteCheckpoint(
  { spec }: PersistedDataset,
  record: DatasetRecord,
  written: (string | undefined)[],
): DatasetRecord {
  const { commit, heldAs } = record;
  const checkpoint = checkpointMark(spec, record);
  if (!commit || !heldAs || checkpoint === undefined || !written.includes(commit.snapshot)) return record;
  return { ...record, heldAs: { ...heldAs, checkpoint } };
}

/** A disposable commit goes whole: when a write needs its room, or at its time to live. */
function isEvicted(dataset: PersistedDataset, hearing: Hearing, nowMs: number): boolean {
  const commit = dataset.status?.commit;
  if (!commit || !isDisposable(dataset)) return false;
  if (!isCommitCheckpointed(dataset) && hasGoneUnused(dataset, dataset.spec.ttlAfterLastRead, hearing, nowMs))
    return true;
  if (leaseLeftMs(dataset, nowMs) > 0 || hearing.reports.some(hasWritesUnderWay)) return false;
  const offered = hearing.reports.some(({ writes }) => writes?.giveUp === commit.snapshot);
  return offered && nowMs - lastReadMs(hearing) >= DISPOSABLE_AFTER_MS;
}
