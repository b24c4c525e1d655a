import type { PersistedDataset } from '../api/persisted-dataset.ts';
import type { DatasetReport, ExecutorReport, SnapshotHeader } from '../api/report.ts';
import { newestOf } from '../domain/census.ts';
import { decodeHoldings, has, type Holdings, IN_MEMORY, NO_ROOM, ON_DISK } from '../domain/holdings.ts';
import { sameLayout } from '../domain/snapshot.ts';

/** One round of asking a cluster's executors. */
export interface ClusterReports {
  reports: readonly ExecutorReport[];
  reportError: string | null;
}

/** What one executor says of one dataset. */
export interface ExecutorView {
  executor: ExecutorReport;
  report: DatasetReport;
}

export function executorViewsOf(dataset: PersistedDataset, reports: readonly ExecutorReport[]): ExecutorView[] {
  return reports.flatMap((executor) => {
    const report = executor.datasets.find(({ uid }) => uid === dataset.metadata.uid);
    return report ? [{ executor, report }] : [];
  });
}

/** By executor. Those still on an earlier snapshot are left out, since their partitions are numbered differently. */
export function currentHoldings(views: readonly ExecutorView[]): {
  snapshot: SnapshotHeader | undefined;
  holdings: Map<string, Holdings>;
} {
  const snapshot = newestOf(views.map(({ report }) => report.snapshot));
  const current = views.filter(({ report }) => sameLayout(report.snapshot, snapshot));
  const holdings = new Map(current.map(({ executor, report }) => [executor.name, decodeHoldings(report.holdings)]));
  return { snapshot, holdings };
}

/** A copy that is in both tiers counts as in memory. */
export function placeOf(flags: number): 'memory' | 'disk' | 'noRoom' | undefined {
  if (has(flags, IN_MEMORY)) return 'memory';
  if (has(flags, ON_DISK)) return 'disk';
  return has(flags, NO_ROOM) ? 'noRoom' : undefined;
}
