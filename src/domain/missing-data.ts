import type { PersistedDataset, PersistedDatasetStatus } from '../api/persisted-dataset.ts';
import type { Census } from './census.ts';
import { type ClusterObservation, readyExecutors } from './cluster-status.ts';
import { isCommitCheckpointed } from './kept-data.ts';
import { DATA_LOST } from './written.ts';

/** Time for executors to fetch a new snapshot from each other, and to report what they hold of it. */
const REPORTED_WITHIN_MS = 3000;
/** The reasons of a cluster whose executors are being restarted on purpose. */
const RESTARTING = ['Starting', 'Updating'];

export type Missing = NonNullable<PersistedDatasetStatus['missing']>;

/** Whether some of a commit has no known copy, and whether that is a loss yet. It needs only the record to tell. */
export function missingData(
  dataset: PersistedDataset,
  { census, cluster }: { census: Census; cluster: ClusterObservation },
  nowMs: number,
): Missing | undefined {
  const { commit, missing: before } = dataset.status ?? {};
  if (!commit || (census.snapshot && census.partitions.cached >= commit.partitions)) return undefined;
  const metByReader = census.reports.some(
    ({ problem, snapshot }) => problem?.reason === DATA_LOST.reason && snapshot?.id === census.snapshot?.id,
  );
  if (isCommitCheckpointed(dataset) && !metByReader) return undefined;

  const { members, settings } = cluster.catalog;
  const ready = readyExecutors(cluster);
  const state = ready < members.length || census.reports.length < members.length ? 'ExecutorsAway' : 'Unreported';
  const earlier = before?.commitNumber === commit.number ? before : undefined;
  if (earlier?.state === 'Lost') return earlier;
  if (earlier?.state !== state) return { since: new Date(nowMs).toISOString(), commitNumber: commit.number, state };

  const restarting = ready === 0 || RESTARTING.includes(cluster.problem?.reason ?? '');
  const awayMs = restarting ? Infinity : Math.max(settings.lostAfterMs, REPORTED_WITHIN_MS);
  const waitMs = state === 'Unreported' ? REPORTED_WITHIN_MS : awayMs;
  return nowMs - Date.parse(earlier.since) >= waitMs ? { ...earlier, state: 'Lost' } : earlier;
}
