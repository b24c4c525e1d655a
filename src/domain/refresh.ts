import type { CatalogDataset } from '../api/catalog.ts';
import type { FollowUp } from '../api/listing.ts';
import type { SnapshotHeader } from '../api/report.ts';

/**
 * Why the source is listed.
 * - `requested`: by a person, a change of spec or a parent's new snapshot
 * - `outdated`: a read found that a file has changed
 * - `missed`: a reader asked for a key that the source has and the snapshot lacks
 * - `interval`: `refresh.interval` has passed
 * - `followUp`: the source changed lately, and the job that changed it may have gone on
 */
export type RefreshCause = 'requested' | 'outdated' | 'missed' | 'interval' | 'followUp';

const FOLLOW_UP = { firstGapMs: 4000, longestGapMs: 300_000, quietMs: 240_000, longestMs: 3_600_000, maxResets: 2 };
/** Readers may be waiting for a file that is held back. */
const LONGEST_GAP_HOLDING_BACK_MS = 60_000;

export function isRefreshRequested(entry: CatalogDataset, header: SnapshotHeader): boolean {
  const { requests, parentSnapshots = {} } = entry;
  if (header.lineageId !== entry.lineageId) return true;
  if (requests.refresh !== undefined && requests.refresh !== header.refresh) return true;
  return Object.entries(parentSnapshots).some(([name, id]) => header.parentSnapshots?.[name] !== id);
}

/** What the catalog and the clock call for. A dormant transform is left alone: its results would only be dropped. */
export function scheduledRefresh(
  entry: CatalogDataset,
  header: SnapshotHeader,
  dormant: boolean,
  nowMs: number,
): RefreshCause | undefined {
  const idle = entry.source.kind === 'blocked' || (dormant && entry.sql !== undefined);
  if (isRefreshRequested(idle ? { ...entry, parentSnapshots: {} } : entry, header)) return 'requested';
  if (idle) return undefined;
  const { listedAtMs, listing } = header;
  if (nowMs - listedAtMs >= (entry.refreshIntervalMs ?? Infinity)) return 'interval';
  if (!listing?.followUp) return undefined;
  const longestMs = listing.heldBack?.length ? LONGEST_GAP_HOLDING_BACK_MS : FOLLOW_UP.longestGapMs;
  const gapMs = Math.max(FOLLOW_UP.firstGapMs, Math.min(listedAtMs - listing.followUp.sinceMs, longestMs));
  return nowMs - listedAtMs >= gapMs ? 'followUp' : undefined;
}

/** What a listing found, against the snapshot before it. */
export interface Findings {
  cause: RefreshCause;
  listedAtMs: number;
  changed: boolean;
  /** Files were removed or replaced. */
  disturbed: boolean;
  /** Files were copied while they changed. */
  changing: boolean;
  holdsBack: boolean;
}

/**
 * Whether to keep looking at the source after this listing. The gaps double from `sinceMs`, and the looking ends when
 * the source has been quiet for some minutes, or at `untilMs`, so a source that never rests is not followed for ever.
 * Only a file that is held back is looked at for as long as it takes.
 */
export function nextFollowUp(before: SnapshotHeader | undefined, found: Findings): FollowUp | undefined {
  const { cause, listedAtMs, changed, disturbed, changing, holdsBack } = found;
  const fresh = { sinceMs: listedAtMs, untilMs: listedAtMs + FOLLOW_UP.longestMs };
  if (!before || cause === 'requested') return changing || holdsBack ? fresh : undefined;
  const running = before.listing?.followUp;
  const isNews = holdsBack && !before.listing?.heldBack?.length;
  if (isNews || (cause !== 'followUp' && changed && (disturbed || cause === 'missed'))) return fresh;
  if (!running) return undefined;
  const isOver = listedAtMs >= running.untilMs || (!changed && listedAtMs - before.createdAtMs >= FOLLOW_UP.quietMs);
  if (isOver && !holdsBack) return undefined;
  const { resets = 0 } = running;
  const wasQuiet = before.listedAtMs > before.createdAtMs;
  const startsAgain = changed && disturbed && wasQuiet && resets < FOLLOW_UP.maxResets;
  return startsAgain ? { ...running, sinceMs: listedAtMs, resets: resets + 1 } : running;
}
