import type { Catalog, CatalogDataset } from '../api/catalog.ts';
import type { DatasetReport, ExecutorReport, SnapshotHeader } from '../api/report.ts';
import { decodeHoldings, has, type Holdings, isHeld, NO_ROOM } from './holdings.ts';
import { sameLayout } from './snapshot.ts';
import { unusedPartitions } from './table-header.ts';

/** The latest report of each executor that answers, by its name. */
export type Reports = ReadonlyMap<string, ExecutorReport>;

export interface PartitionCounts {
  /** Without those that a table's version does not use, unless a reader has had them cached. */
  total: number;
  cached: number;
  underReplicated: number;
  colocated: number;
  /** Not cached, because no executor has room for it. */
  noRoom: number;
}

/** What a cluster's executors hold of one dataset. */
export interface Census {
  /** From the executors that answer and know the dataset. */
  reports: DatasetReport[];
  snapshot: SnapshotHeader | undefined;
  /** By executor, for those that are on that snapshot. */
  holdings: Map<string, Holdings>;
  partitions: PartitionCounts;
  memoryBytes: number;
  diskBytes: number;
}

export function hasWritesUnderWay({ writes }: DatasetReport): boolean {
  return writes !== undefined && writes.open.length + writes.proposals.length + writes.abandon.length > 0;
}

export function isNewer(candidate: SnapshotHeader, than: SnapshotHeader | undefined): boolean {
  if (!than) return true;
  return candidate.sequence === than.sequence ? candidate.id > than.id : candidate.sequence > than.sequence;
}

export function newestOf(headers: (SnapshotHeader | undefined)[]): SnapshotHeader | undefined {
  return headers.reduce((newest, header) => (header && isNewer(header, newest) ? header : newest), undefined);
}

export function takeCensus(entry: CatalogDataset, catalog: Catalog, reports: Reports): Census {
  const answers = catalog.members.flatMap((member) => {
    const report = reports.get(member.name)?.datasets.find(({ uid }) => uid === entry.uid);
    return report ? [{ member, report }] : [];
  });
  const headers = answers.map(({ report }) => report.snapshot);
  const { source, sourceId } = entry;
  const snapshot = newestOf(
    headers.filter((header) =>
      source.kind === 'written' ? header?.id === source.commit?.snapshot : header?.sourceId === sourceId,
    ),
  );
  const holders = answers
    .filter(({ report }) => sameLayout(report.snapshot, snapshot))
    .map(({ member, report }) => ({ ...member, holdings: decodeHoldings(report.holdings) }));
  return {
    reports: answers.map(({ report }) => report),
    snapshot,
    holdings: new Map(holders.map(({ name, holdings }) => [name, holdings])),
    partitions: countPartitions(snapshot, entry.replication, holders),
    memoryBytes: answers.reduce((sum, { report }) => sum + report.memoryBytes, 0),
    diskBytes: answers.reduce((sum, { report }) => sum + report.diskBytes, 0),
  };
}

function countPartitions(
  snapshot: SnapshotHeader | undefined,
  replication: number,
  holders: { name: string; node?: string; holdings: Holdings }[],
): PartitionCounts {
  const [total, unused] = [snapshot?.partitions ?? 0, unusedPartitions(snapshot)];
  const counts = { total, cached: 0, underReplicated: 0, colocated: 0, noRoom: 0 };
  const nodes: string[] = [];
  for (let index = 0; index < total; index++) {
    let [copies, turnedAway] = [0, false];
    nodes.length = 0;
    for (const { name, node = name, holdings } of holders) {
      turnedAway ||= has(holdings[index], NO_ROOM);
      if (!isHeld(holdings[index])) continue;
      copies++;
      if (!nodes.includes(node)) nodes.push(node);
    }
    if (copies > 0) counts.cached++;
    else if (unused[index]) counts.total--;
    else if (turnedAway) counts.noRoom++;
    if (copies > 0 && copies < replication) counts.underReplicated++;
    if (nodes.length < Math.min(copies, replication)) counts.colocated++;
  }
  return counts;
}
