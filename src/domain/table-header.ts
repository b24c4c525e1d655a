import type { SnapshotHeader } from '../api/report.ts';
import { decodeHoldings, encodeHoldings } from './holdings.ts';
import { countPartitions, type SnapshotContent } from './snapshot.ts';

/** The fields of a header that describe a source which is a Delta or Iceberg table. */
export function tableHeader(
  content: SnapshotContent,
  partitionBytes: number,
): Pick<SnapshotHeader, 'sourceTable' | 'tableFolder'> {
  const { sourceTable, tableProblem: problem, files } = content;
  const unused = files.some((file) => file.unused) ? encodeHoldings(marksOf(content, partitionBytes)) : undefined;
  return { sourceTable, tableFolder: (unused ?? problem) ? { unused, problem } : undefined };
}

/** By index, 1 for each partition that the table's version does not use. Only a reader has such a one loaded. */
export function unusedPartitions(header: SnapshotHeader | undefined): Uint8Array {
  return decodeHoldings(header?.tableFolder?.unused ?? '');
}

function marksOf(content: SnapshotContent, partitionBytes: number): Uint8Array {
  const marks = new Uint8Array(countPartitions(content, partitionBytes));
  let start = 0;
  for (const { size, unused } of content.files) {
    const end = start + Math.ceil(size / partitionBytes);
    if (unused) marks.fill(1, start, end);
    start = end;
  }
  return marks;
}
