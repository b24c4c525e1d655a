/**
 * The format of a partition on disk, version 1. Numbers are big-endian.
 *
 *   header   "LARDERPT", u32 version, u32 offset of the index, u32 its length, u32 its CRC-32
 *   blocks   as stored, in the order they arrived
 *   index    JSON: the partition, and each block's offset, length and the CRC-32 of each 64 KiB page
 *
 * The header is written last, so a file whose header is still zeros was never finished.
 */
import { closeSync, openSync, readSync } from 'node:fs';
import { crc32 } from '@node-rs/crc32';
import { CorruptBlock, type StoredBlock } from './tier.ts';

export const HEADER_BYTES = 24;
/** Checksums cover pages rather than blocks, so that a small read checks little more than it returns. */
export const PAGE_BYTES = 64 * 1024;

const MAGIC = 'LARDERPT';
const VERSION = 1;
const MAX_INDEX_BYTES = 2 ** 20;

export interface DiskBlock extends StoredBlock {
  readonly offset: number;
  readonly checksums: readonly number[];
}

export interface PartitionIndex {
  id: string;
  dataset: string;
  size: number;
  serialized: boolean;
  blocks: (DiskBlock | undefined)[];
}

export function pageChecksums(bytes: Buffer): number[] {
  return Array.from({ length: Math.ceil(bytes.length / PAGE_BYTES) }, (_, page) =>
    crc32(bytes.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES)),
  );
}

export function encodeIndex(partition: PartitionIndex, offset: number): { header: Buffer; index: Buffer } {
  const { id, dataset, size, serialized, blocks } = partition;
  const index = Buffer.from(JSON.stringify({ id, dataset, size, serialized, blocks }));
  const header = Buffer.alloc(HEADER_BYTES, MAGIC, 'latin1');
  [VERSION, offset, index.length, crc32(index)].forEach((value, at) => header.writeUInt32BE(value, 8 + 4 * at));
  return { header, index };
}

/** Undefined for a file that was never finished. Synchronous, since a start reads one for each partition. */
export function readIndex(path: string): PartitionIndex | undefined {
  const descriptor = openSync(path, 'r');
  try {
    const header = Buffer.alloc(HEADER_BYTES);
    readSync(descriptor, header, 0, HEADER_BYTES, 0);
    if (header.every((byte) => byte === 0)) return undefined;
    if (header.toString('latin1', 0, 8) !== MAGIC) throw new CorruptBlock('it is not a partition file');
    if (header.readUInt32BE(8) !== VERSION)
      throw new CorruptBlock(`it has format ${header.readUInt32BE(8)}, not ${VERSION}`);
    const index = Buffer.alloc(Math.min(header.readUInt32BE(16), MAX_INDEX_BYTES));
    readSync(descriptor, index, 0, index.length, header.readUInt32BE(12));
    if (crc32(index) !== header.readUInt32BE(20)) throw new CorruptBlock('its index is damaged or cut short');
    return JSON.parse(index.toString()) as PartitionIndex;
  } finally {
    closeSync(descriptor);
  }
}
