import type { Problem } from '../domain/problem.ts';
import type { ByteRange } from '../domain/range.ts';

export interface CheckpointContent {
  snapshotId: string;
  /** The snapshot as executors store it. The manifest carries it, and `latest` gives it back. */
  snapshot: string;
  files: readonly { key: string; size: number }[];
  /** A chunk's buffer may be reused once the next is asked for. Several small files are read at a time. */
  read(key: string): AsyncIterable<Buffer>;
}

export interface Cleanup {
  /** Why superseded checkpoints are still there. The new one is complete all the same. */
  notRemoved?: Problem;
}

/**
 * The checkpoints of one lineage in one location. Every failure is a `Problem`, with the reason `CheckpointDamaged`
 * when a manifest or a file is not as it was written, and `CheckpointNotFound` when a checkpoint has been superseded.
 */
export interface CheckpointStore {
  /** The complete checkpoint that was written last, if there is one. Its files' presence and sizes are checked. */
  latest(signal: AbortSignal): Promise<{ snapshotId: string; snapshot: string } | undefined>;
  /**
   * Writes the files, then the manifest, then removes the checkpoints that this one supersedes. A file that cannot be
   * read fails the write once the others are written, and the next write of that snapshot sends only what is missing.
   */
  write(content: CheckpointContent, signal: AbortSignal): Promise<Cleanup>;
  /** The last step of `write` again, for a checkpoint that is complete. */
  removeSuperseded(snapshotId: string, signal: AbortSignal): Promise<Cleanup>;
  /** Yields only bytes that match the manifest's checksums. The caller may keep the chunks. */
  read(snapshotId: string, key: string, range: ByteRange, signal: AbortSignal): AsyncIterable<Buffer>;
  close(): void;
}
