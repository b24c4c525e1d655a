// A dataset's job in a few words, for `larder describe` and the Storage page.
import type { PersistedDataset } from '../api/persisted-dataset.ts';
import { isUnderWay, MAX_ATTEMPTS } from './job-runs.ts';
import { isMadeByJob } from './job-spec.ts';

export function jobState({ spec, status }: PersistedDataset): string | undefined {
  if (!isMadeByJob(spec)) return undefined;
  const { problem, lastRun } = status?.job ?? {};
  if (isUnderWay(lastRun)) return 'running';
  if (problem) return problem.stalled ? 'failed' : 'waiting to run';
  return status?.commit ? 'up to date' : 'runs at the next action';
}

export function lastRunStory({ status }: PersistedDataset): string | undefined {
  const run = status?.job?.lastRun;
  if (!run) return undefined;
  const attempt = run.attempt > 1 ? `, attempt ${run.attempt} of ${MAX_ATTEMPTS}` : '';
  if (run.finishedAt === undefined) return `started at ${run.startedAt}${attempt} (${run.name})`;
  const seconds = Math.round((Date.parse(run.finishedAt) - Date.parse(run.startedAt)) / 1000);
  return `${run.state.toLowerCase()} at ${run.finishedAt} after ${seconds} s${attempt} (${run.name})`;
}
