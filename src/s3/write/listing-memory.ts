import { S3Error } from '../errors.ts';
import type { Attributes } from './folder-operations.ts';
import { MAX_LISTING_BYTES } from './limits.ts';
import type { Extent } from './write.ts';

// What V8 takes for each, rounded up.
const ENTRY_BYTES = 400;
const EXTENT_BYTES = 250;
const HOLDER_BYTES = 64;
const HEADER_BYTES = 128;

/** About the memory that a file, an upload or a part takes in a listing. */
export function weightOf(entry: Attributes & { key?: string; extents?: readonly Extent[] }): number {
  const { key = '', contentType = '', metadata = {}, extents = [] } = entry;
  let bytes = ENTRY_BYTES + 2 * key.length + contentType.length;
  for (const [name, value] of Object.entries(metadata)) bytes += HEADER_BYTES + name.length + value.length;
  for (const { holders } of extents) bytes += EXTENT_BYTES + HOLDER_BYTES * holders.length;
  return bytes;
}

/** The memory that one write's listing takes, out of what its owner has for all of them. */
export class ListingMemory {
  readonly #otherBytes: () => number;
  #bytes: number;

  constructor(initialBytes: number, otherBytes: () => number) {
    this.#bytes = initialBytes;
    this.#otherBytes = otherBytes;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Throws, and counts nothing, if there is no room to grow by this much, once `leavingBytes` have gone. */
  change(byBytes: number, leavingBytes = 0): void {
    const growthBytes = byBytes - leavingBytes;
    if (growthBytes > 0 && this.#bytes + growthBytes + this.#otherBytes() > MAX_LISTING_BYTES) {
      const message =
        `The keys, metadata and parts of this executor's open writes fill the ${MAX_LISTING_BYTES / 2 ** 20} MiB ` +
        'that it has for them. Write fewer and larger files, or wait for other writes to end.';
      throw new S3Error('InsufficientStorage', message);
    }
    this.#bytes += byBytes;
  }
}
