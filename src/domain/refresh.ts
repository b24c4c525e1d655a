import type { CatalogDataset } from '../api/catalog.ts';
import type { SnapshotHeader } from '../api/report.ts';

/** Whether the source should be listed again. A dormant transform is left alone: its results would only be dropped. */
export function isRefreshDue(entry: CatalogDataset, header: SnapshotHeader, dormant: boolean, nowMs: number): boolean {
  const { requests, refreshIntervalMs = Infinity, parentSnapshots = {} } = entry;
  if (header.lineageId !== entry.lineageId) return true;
  if (requests.refresh !== undefined && requests.refresh !== header.refresh) return true;
  if (entry.source.kind === 'blocked' || (dormant && entry.sql !== undefined)) return false;
  const parentChanged = Object.entries(parentSnapshots).some(([name, id]) => header.parentSnapshots?.[name] !== id);
  return parentChanged || nowMs - header.listedAtMs >= refreshIntervalMs;
}
