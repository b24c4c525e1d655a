import type { ByteRange } from '../../domain/range.ts';
import type { Extent } from './write.ts';

export function sizeOf(extents: readonly Extent[]): number {
  return extents.reduce((sum, { start, end }) => sum + end - start, 0);
}

/** The extents of a range of the bytes that `extents` hold end to end. */
export function sliceExtents(extents: readonly Extent[], range: ByteRange): Extent[] {
  const slice: Extent[] = [];
  let offset = 0;
  for (const extent of extents) {
    const start = extent.start + Math.max(0, range.start - offset);
    const end = Math.min(extent.end, extent.start + range.end - offset);
    if (start < end) slice.push({ ...extent, start, end });
    offset += extent.end - extent.start;
  }
  return slice;
}

/** Merges neighbours of one partition, so that a file which was copied in ranges has whole partitions again. */
export function mergeExtents(extents: readonly Extent[]): Extent[] {
  const merged: Extent[] = [];
  for (const extent of extents) {
    const last = merged.at(-1);
    if (last?.id === extent.id && last.end === extent.start) last.end = extent.end;
    else merged.push({ ...extent });
  }
  return merged;
}
