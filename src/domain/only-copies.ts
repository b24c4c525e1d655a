import type { Catalog, CatalogDataset } from '../api/catalog.ts';
import type { PersistedDataset } from '../api/persisted-dataset.ts';
import type { DatasetReport } from '../api/report.ts';
import type { Reports } from './census.ts';
import { decodeHoldings, has, type Holdings, isHeld, LEAVING } from './holdings.ts';
import { isCommitCheckpointed, isDisposable } from './kept-data.ts';

/**
 * By executor: the datasets that could lose data for good if that executor lost its volume. One that is silent may hold
 * anything that is not known to be elsewhere. A copy on an executor that is draining is not counted on.
 */
export function onlyCopies(
  datasets: readonly PersistedDataset[],
  catalog: Catalog,
  reports: Reports,
): Map<string, string[]> {
  const found = new Map(catalog.members.map(({ name }): [string, string[]] => [name, []]));
  for (const dataset of datasets) {
    const entry = catalog.datasets.find(({ uid }) => uid === dataset.metadata.uid);
    if (entry?.source.kind !== 'written' || isDisposable(dataset)) continue;
    for (const executor of neededFor(dataset, entry, catalog, reports)) found.get(executor)?.push(entry.name);
  }
  return found;
}

/** Ends the message of a scale-in, which lasts for as long as the executors that stay have no room for these datasets. */
export function drainRemark(datasets: readonly string[]): string {
  const names = [...new Set(datasets)].slice(0, 10).join(', ');
  if (names === '') return '';
  return ` The only copy of data written to ${names} may be there, so the scale-in waits until the others have room for it.`;
}

function neededFor(dataset: PersistedDataset, entry: CatalogDataset, { members }: Catalog, reports: Reports): string[] {
  const own = members.map(({ name }) => reports.get(name)?.datasets.find(({ uid }) => uid === entry.uid));
  // No report says where the partitions of a commit are until it has been decided.
  if (own.some((report) => report?.writes?.proposals.length)) return members.map(({ name }) => name);
  const commit = dataset.status?.commit;
  if (!commit || isCommitCheckpointed(dataset)) return [];

  const published = entry.source.kind === 'written' && entry.source.commit?.snapshot === commit.snapshot;
  const holders = members.map((member, at) => {
    const report = own[at];
    const holdings = holdingsOf(report, commit);
    const hasNothing = published && report?.revision === entry.revision && !report.snapshot;
    return { ...member, holdings, unknown: !holdings && !hasNothing };
  });
  const counted = holders.filter(({ holdings, draining }) => holdings && !draining);
  const keeps = (flags: number | undefined): boolean => isHeld(flags) && !has(flags, LEAVING);
  const copies = Array.from({ length: commit.partitions }, (_, index) =>
    counted.reduce((count, { holdings }) => count + Number(keeps(holdings?.[index])), 0),
  );
  const needed = holders.filter((holder) => {
    const { holdings, unknown } = holder;
    if (!holdings) return unknown && (counted.length === 0 || copies.includes(0));
    const itself = Number(counted.includes(holder));
    // The snapshot is data too: without it the partitions are no files.
    if (counted.length === itself) return true;
    return copies.some((count, index) => isHeld(holdings[index]) && count === itself * Number(keeps(holdings[index])));
  });
  return needed.map(({ name }) => name);
}

function holdingsOf(
  report: DatasetReport | undefined,
  commit: { snapshot: string; partitions: number },
): Holdings | undefined {
  if (report?.snapshot?.id !== commit.snapshot) return undefined;
  const holdings = decodeHoldings(report.holdings);
  return holdings.length === commit.partitions ? holdings : undefined;
}
