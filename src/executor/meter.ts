import type { ServedFrom, Usage } from '../api/report.ts';
import { encodeBlock } from '../storage/codec.ts';

export const ERROR_KINDS = [
  'source',
  'transform',
  'checkpoint',
  'peer',
  'storage',
  'denied',
  'request',
  'busy',
  'internal',
] as const;
export type ErrorKind = (typeof ERROR_KINDS)[number];

const SAMPLE_BYTES = 128 * 1024;
const SAMPLE_EVERY = 16;

/** One dataset's counts on this executor. They are plain numbers, read when scraped, since reads are a hot path. */
export class Meter {
  readonly reads: Record<ServedFrom, number> = { memory: 0, disk: 0, peer: 0, source: 0 };
  readonly readBytes: Record<ServedFrom, number> = { memory: 0, disk: 0, peer: 0, source: 0 };
  readonly evictions = { memory: 0, disk: 0 };
  readonly errors = Object.fromEntries(ERROR_KINDS.map((kind) => [kind, 0])) as Record<ErrorKind, number>;
  spills = 0;
  recomputes = 0;
  repairBytes = 0;
  corruptBlocks = 0;
  sourceBytes = 0;
  hedgedReads = 0;
  readonly #sample = { offered: 0, rawBytes: 0, storedBytes: 0 };

  /** Now and then compresses the start of a partition, to tell whether a serialized level would save room. */
  async sampleCompression(raw: Buffer): Promise<void> {
    if (this.#sample.offered++ % SAMPLE_EVERY !== 0) return;
    const part = raw.subarray(0, SAMPLE_BYTES);
    const { length } = await encodeBlock(part);
    this.#sample.rawBytes += part.length;
    this.#sample.storedBytes += length;
  }

  usage(): Usage {
    const { reads, readBytes, sourceBytes, spills, evictions } = this;
    const { rawBytes, storedBytes } = this.#sample;
    const compressedFraction = rawBytes > 0 ? storedBytes / rawBytes : undefined;
    return { reads, readBytes, sourceBytes, spills, evictions: evictions.memory + evictions.disk, compressedFraction };
  }
}
