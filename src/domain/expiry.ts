// Leases, and what becomes of a dataset that nobody uses.
import type { CatalogDataset } from '../api/catalog.ts';
import type { DatasetRecord } from '../api/dataset-record.ts';
import {
  LEASE_PREFIX,
  type PersistedDataset,
  REQUEST_ANNOTATIONS,
  UNPERSIST_ANNOTATION,
} from '../api/persisted-dataset.ts';
import type { DatasetReport } from '../api/report.ts';
import { durationToMs } from '../api/units.ts';
import { hasWritesUnderWay, type Reports } from './census.ts';
import type { ConditionEvent } from './conditions.ts';
import { digest } from './digest.ts';
import { isMadeByJob } from './job-spec.ts';

/** A read shows in a report within this time. */
const REPORT_AGE_MS = 2000;
const [SHORTEST_STEP_MS, LONGEST_STEP_MS] = [1000, 600_000];

/** What the executors say about one dataset. */
export interface Hearing {
  /** The entry that is planned from the dataset. */
  entry: CatalogDataset;
  reports: DatasetReport[];
  /** Every member is ready, and has this entry. */
  complete: boolean;
}

export function hear(entry: CatalogDataset, members: readonly { name: string }[], all: Reports): Hearing {
  const answers = members.map(({ name }) => all.get(name));
  const own = answers.map((answer) => answer?.datasets.find(({ uid }) => uid === entry.uid));
  const complete =
    members.length > 0 && answers.every((answer, at) => answer?.ready && own[at]?.revision === entry.revision);
  return { entry, reports: own.filter((report) => report !== undefined), complete };
}

/** How long the longest lease has left. A value that is not a time is no lease. */
export function leaseLeftMs({ metadata }: PersistedDataset, nowMs: number): number {
  const leases = Object.entries(metadata.annotations ?? {}).filter(([name]) => name.startsWith(LEASE_PREFIX));
  return leases.reduce((longest, [, lapses]) => Math.max(longest, Date.parse(lapses) - nowMs || 0), 0);
}

export function lastReadMs({ reports }: Hearing): number {
  return Math.max(0, ...reports.map(({ activeAtMs }) => activeAtMs));
}

/**
 * Executors forget the last read when they are cleared, get another source or lose their disks, so it is also kept in
 * the record. It moves in steps, so that reads do not keep the API server busy.
 */
export function nextIdle(dataset: PersistedDataset, hearing: Hearing, nowMs: number): DatasetRecord['idle'] {
  const { metadata, status } = dataset;
  const stepMs = idleStepMs(dataset);
  if (stepMs === undefined) return undefined;
  const of = digest(hearing.entry.sourceId, status?.commitNumber, metadata.annotations?.[REQUEST_ANNOTATIONS.clear]);
  if (status?.idle?.of !== of) return { since: new Date(nowMs).toISOString(), of };
  const readMs = lastReadMs(hearing);
  return readMs - Date.parse(status.idle.since) >= stepMs ? { since: new Date(readMs).toISOString(), of } : status.idle;
}

/** False whenever it may be in use: an executor is unheard, a write is open or a lease is live. */
export function hasGoneUnused(
  dataset: PersistedDataset,
  period: string | undefined,
  hearing: Hearing,
  nowMs: number,
): boolean {
  const idle = nextIdle(dataset, hearing, nowMs);
  if (period === undefined || !idle || !hearing.complete) return false;
  if (hearing.reports.some(hasWritesUnderWay) || leaseLeftMs(dataset, nowMs) > 0) return false;
  return nowMs - Math.max(Date.parse(idle.since), lastReadMs(hearing)) >= durationToMs(period) + REPORT_AGE_MS;
}

/** Why the resource is to be deleted now, if it is. Without a hearing, only a request can be the reason. */
export function deletionDue(
  dataset: PersistedDataset,
  hearing: Hearing | undefined,
  nowMs: number,
): ConditionEvent | undefined {
  if (isUnpersisting(dataset) && leaseLeftMs(dataset, nowMs) === 0) {
    return { type: 'Normal', reason: 'Unpersisted', message: `Deleting it, as ${UNPERSIST_ANNOTATION} asks.` };
  }
  const period = dataset.spec.deleteAfterLastRead;
  if (!hearing || !hasGoneUnused(dataset, period, hearing, nowMs)) return undefined;
  return { type: 'Normal', reason: 'Expired', message: `Deleting it, since it has not been read for ${period}.` };
}

/** When the clock alone may next change what is due. Infinity if it cannot. */
export function nextLookMs(dataset: PersistedDataset, nowMs: number): number {
  const { missing } = dataset.status ?? {};
  return Math.min(
    isUnpersisting(dataset)
      ? Math.min(Math.max(leaseLeftMs(dataset, nowMs), SHORTEST_STEP_MS), LONGEST_STEP_MS)
      : Infinity,
    missing && missing.state !== 'Lost' ? SHORTEST_STEP_MS : Infinity,
    idleStepMs(dataset) ?? Infinity,
  );
}

function isUnpersisting({ metadata }: PersistedDataset): boolean {
  return metadata.annotations?.[UNPERSIST_ANNOTATION] !== undefined;
}

/** Undefined for a dataset that idleness does nothing to, or whose time to live its executors see to. */
function idleStepMs({ spec }: PersistedDataset): number | undefined {
  const disposable = spec.source.written?.disposable ?? isMadeByJob(spec);
  const periods = [spec.deleteAfterLastRead, disposable ? spec.ttlAfterLastRead : undefined];
  const shortestMs = Math.min(...periods.map((period) => (period === undefined ? Infinity : durationToMs(period))));
  return shortestMs === Infinity ? undefined : Math.min(Math.max(shortestMs / 100, SHORTEST_STEP_MS), LONGEST_STEP_MS);
}
