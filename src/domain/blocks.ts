import type { StorageLevel } from './storage-level.ts';

/** A little under 1 MiB, because Redis's allocator rounds 1 MiB and a header up by a quarter. */
export const BLOCK_BYTES = 2 ** 20 - 64;

const MAX_PARTITION_BYTES = 64 * 2 ** 20;
const MIN_PARTITION_BYTES = 256 * 2 ** 10;

/** At most a quarter of each tier that the level uses, so that a small tier still fills well. */
export function partitionBytesFor(level: StorageLevel, tiers: { memoryBytes: number; diskBytes: number }): number {
  const smallest = Math.min(level.useMemory ? tiers.memoryBytes : Infinity, level.useDisk ? tiers.diskBytes : Infinity);
  return Math.max(MIN_PARTITION_BYTES, Math.min(MAX_PARTITION_BYTES, Math.floor(smallest / 4)));
}

export function blockCount(partitionBytes: number): number {
  return Math.ceil(partitionBytes / BLOCK_BYTES);
}

export function blockAt(offset: number): number {
  return Math.floor(offset / BLOCK_BYTES);
}

/** The size of one block as readers see it. */
export function blockBytes(partitionBytes: number, block: number): number {
  return Math.min(BLOCK_BYTES, partitionBytes - block * BLOCK_BYTES);
}

/** A slice is what one step of a read moves. It never crosses a block's end. */
export function sliceBytes(offset: number, end: number, maxBytes = BLOCK_BYTES): number {
  return Math.min(maxBytes, end - offset, BLOCK_BYTES - (offset % BLOCK_BYTES));
}
