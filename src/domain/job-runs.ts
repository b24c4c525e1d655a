// When a dataset's job runs, and what becomes of each attempt. A runtime stores the result, then acts on `lastRun`.
import type { ProblemReport } from '../api/catalog.ts';
import type { DatasetRecord } from '../api/dataset-record.ts';
import type { JobRecord, JobRun, ResultTable } from '../api/job.ts';
import { type PersistedDataset, REQUEST_ANNOTATIONS } from '../api/persisted-dataset.ts';
import { durationToMs } from '../api/units.ts';
import type { Proposal, WritesReport } from '../api/writes.ts';
import { withoutCommit } from './arbiter.ts';
import { timestamp } from './conditions.ts';
import { digest } from './digest.ts';
import type { Hearing } from './expiry.ts';
import { type FindDataset, inputObstacle, inputSnapshots } from './job-inputs.ts';
import { jobDefinition } from './job-spec.ts';
import { JOB_FAILED, JOB_RUNNING } from './written.ts';

export const MAX_ATTEMPTS = 3;
/** Times the number of the attempt that failed. */
const RETRY_DELAY_MS = 3000;

/** What came of the step that a run's state calls for. */
export type RunNews = { run: string } & (
  | { kind: 'opened'; write: NonNullable<JobRun['write']> }
  | { kind: 'started' }
  | { kind: 'exited'; table?: ResultTable | undefined }
  /** `final` when another attempt would fail in the same way. */
  | { kind: 'failed'; message: string; reason?: string | undefined; final?: boolean }
  /** The runtime ended it, so it does not count as an attempt. */
  | { kind: 'interrupted' }
);

/** What a runtime knows about a job, beside the dataset and its executors. */
export interface JobEvidence {
  find: FindDataset;
  news: RunNews | undefined;
}

type Basis = Pick<JobRun, 'definition' | 'inputs' | 'refresh'>;

export function isUnderWay(run: JobRun | undefined): run is JobRun {
  return run !== undefined && ['Starting', 'Running', 'Committing'].includes(run.state);
}

/** Turns every proposal into a write to rule out, unless it is the whole result of a run that is still up to date. */
export function screenProposals(dataset: PersistedDataset, reports: WritesReport[], find: FindDataset): WritesReport[] {
  const run = dataset.status?.job?.lastRun;
  const awaited = run?.state === 'Committing' && !isOutdated(run, basisOf(dataset, find)) ? run.write?.id : undefined;
  const admits = ({ write, files }: Proposal): boolean => write === awaited && files > 0;
  return reports.map(({ proposals, abandon, ...rest }) => ({
    ...rest,
    proposals: proposals.filter(admits),
    abandon: [...abandon, ...proposals.filter((proposal) => !admits(proposal)).map(({ write }) => write)],
  }));
}

/** Call it once the writes of this hearing have been decided. */
export function followJob(
  dataset: PersistedDataset,
  given: DatasetRecord,
  { find, news, hearing }: JobEvidence & { hearing: Hearing },
  nowMs: number,
): DatasetRecord {
  const { missing } = dataset.status ?? {};
  const lost = missing?.state === 'Lost' && missing.commitNumber === given.commit?.number;
  const record = lost ? withoutCommit(given) : given;
  const basis = basisOf(dataset, find);
  const before = record.job ?? {};
  const run = isUnderWay(before.lastRun)
    ? advance(before.lastRun, { record, basis, news, hearing }, nowMs)
    : before.lastRun;

  if (run?.state === 'Succeeded' && run !== before.lastRun) {
    const { definition, inputs, refresh, table } = run;
    return { ...record, job: { lastRun: run, made: { definition, inputs, refresh, table, at: timestamp(nowMs) } } };
  }
  const wanted = !record.commit && (lost || before.wanted === true || isActedOn(hearing));
  const job: JobRecord = { made: before.made, lastRun: run, ...(wanted && { wanted }) };
  if (isUnderWay(run)) return { ...record, job: { ...job, problem: running(run) } };
  if (!isDue(dataset, { ...record, job }, basis, nowMs)) return { ...record, job };
  return { ...record, job: { ...job, ...nextAttempt(dataset, run, { basis, find, hearing }, nowMs) } };
}

/** When the clock or an input may next change what is due. Infinity if neither can. */
export function nextJobLookMs({ spec, status }: PersistedDataset, nowMs: number): number {
  const { problem, made, lastRun } = status?.job ?? {};
  if (problem && !problem.stalled) return 1000;
  const since = problem ? lastRun?.finishedAt : status?.commit && made?.at;
  if (since === undefined || spec.refresh?.interval === undefined) return Infinity;
  return Math.min(Math.max(Date.parse(since) + durationToMs(spec.refresh.interval) - nowMs, 1000), 600_000);
}

function basisOf(dataset: PersistedDataset, find: FindDataset): Basis {
  return {
    definition: jobDefinition(dataset.spec),
    inputs: inputSnapshots(dataset, find),
    refresh: dataset.metadata.annotations?.[REQUEST_ANNOTATIONS.refresh],
  };
}

/** An input that has no snapshot just now, because it was evicted or its executors are away, has not changed. */
function isOutdated(old: Basis, now: Basis): boolean {
  return old.definition !== now.definition || Object.entries(now.inputs).some(([name, id]) => old.inputs[name] !== id);
}

function differs(old: Basis | undefined, now: Basis): boolean {
  return !old || isOutdated(old, now) || hasNewRefresh(old, now);
}

function hasNewRefresh(old: Basis | undefined, now: Basis): boolean {
  return now.refresh !== undefined && now.refresh !== old?.refresh;
}

function hasIntervalPassed({ spec }: PersistedDataset, since: string | undefined, nowMs: number): boolean {
  const interval = spec.refresh?.interval;
  return interval !== undefined && since !== undefined && nowMs - Date.parse(since) >= durationToMs(interval);
}

/** Only a report of this very entry knows that nothing is committed. */
function isActedOn({ entry, reports, complete }: Hearing): boolean {
  if (entry.source.kind !== 'written' || entry.source.commit) return false;
  const { fill } = entry.requests;
  const filling = complete && fill !== undefined && reports.every(({ filled }) => filled !== fill);
  return filling || reports.some(({ awaited, revision }) => awaited && revision === entry.revision);
}

/** What was evicted or cleared waits for an action, even if it is Eager: two datasets must not keep evicting each other. */
function isDue(dataset: PersistedDataset, { commit, job = {} }: DatasetRecord, basis: Basis, nowMs: number): boolean {
  const { made, wanted } = job;
  if (commit) return differs(made, basis) || hasIntervalPassed(dataset, made?.at, nowMs);
  return (
    wanted === true || hasNewRefresh(made, basis) || (dataset.spec.materialization === 'Eager' && differs(made, basis))
  );
}

function advance(
  run: JobRun,
  {
    record,
    basis,
    news,
    hearing,
  }: { record: DatasetRecord; basis: Basis; news: RunNews | undefined; hearing: Hearing },
  nowMs: number,
): JobRun {
  const ended = (state: JobRun['state']): JobRun => ({ ...run, state, finishedAt: timestamp(nowMs) });
  const failed = (message: string, reason = JOB_FAILED, final = false): JobRun => ({
    ...ended('Failed'),
    failure: { reason, message, stalled: final || run.attempt >= MAX_ATTEMPTS },
  });
  const { id } = run.write ?? {};
  if (id !== undefined && record.commit?.write === id) return ended('Succeeded');
  if (isOutdated(run, basis)) return ended('Cancelled');
  const proposals = hearing.reports.flatMap(({ writes }) => writes?.proposals ?? []);
  if (proposals.some(({ write, files }) => write === id && files === 0)) {
    return failed('It exited with 0, but wrote no file under $LARDER_OUTPUT.');
  }
  if (news?.run !== run.name) return run;
  switch (news.kind) {
    case 'opened':
      return { ...run, write: run.write ?? news.write };
    case 'started':
      return run.state === 'Starting' ? { ...run, state: 'Running' } : run;
    case 'exited':
      return { ...run, state: 'Committing', table: news.table };
    case 'failed':
      return failed(news.message, news.reason, news.final);
    case 'interrupted':
      return ended('Cancelled');
  }
}

function nextAttempt(
  dataset: PersistedDataset,
  last: JobRun | undefined,
  { basis, find, hearing }: { basis: Basis; find: FindDataset; hearing: Hearing },
  nowMs: number,
): Pick<JobRecord, 'lastRun' | 'problem'> {
  const { name, uid, generation } = dataset.metadata;
  const mayBeMended = differs(last, basis) || last?.generation !== generation;
  const failed = last?.failure && !mayBeMended ? { ...last, failure: last.failure } : undefined;
  if (failed?.failure.stalled && !hasIntervalPassed(dataset, failed.finishedAt, nowMs)) {
    const times = failed.attempt > 1 ? ` ${failed.attempt} times` : '';
    const message = `The job failed${times}. Change it, or run it again with \`larder refresh ${name}\`. ${failed.failure.message}`;
    return { problem: { ...failed.failure, message } };
  }
  const attempt = failed && !failed.failure.stalled ? failed.attempt + 1 : 1;
  if (attempt > 1 && nowMs - Date.parse(failed?.finishedAt ?? '') < RETRY_DELAY_MS * (attempt - 1)) {
    return { problem: waiting(`Attempt ${attempt - 1} of ${MAX_ATTEMPTS} failed, and the job is about to run again.`) };
  }
  const obstacle = inputObstacle(dataset, find);
  if (obstacle) return { problem: obstacle };
  if (hearing.reports.length === 0) return { problem: waiting('The job runs once an executor can take its files.') };

  // It must suit a Job and, with a suffix, the names of Spark's executor pods.
  const stem = name.replaceAll('.', '-').slice(0, 32);
  const lastRun: JobRun = {
    name: `${stem}-${digest(uid, nowMs, last?.name).slice(0, 8)}`,
    attempt,
    state: 'Starting',
    ...basis,
    generation,
    startedAt: timestamp(nowMs),
  };
  return { lastRun, problem: running(lastRun) };
}

function running({ name, attempt }: JobRun): ProblemReport {
  return waiting(`The job ${name} is running${attempt > 1 ? `, as attempt ${attempt} of ${MAX_ATTEMPTS}` : ''}.`);
}

function waiting(message: string): ProblemReport {
  return { reason: JOB_RUNNING, message, stalled: false };
}
