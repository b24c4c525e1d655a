import type { ByteRange } from '../../domain/range.ts';
import type { SourceFile } from '../../domain/source-file.ts';

/** Where a dataset's files come from. Every failure is a `Problem`. */
export interface Source {
  /** The matching files, in any order, without reading their bodies. Finding none is a failure. */
  list(signal: AbortSignal): Promise<SourceFile[]>;
  /**
   * Exactly the bytes asked for, of exactly the pinned version: a chunk that is yielded is right, even if a later one
   * fails. A broken response is resumed where that is possible, and never ends quietly. Throws `SnapshotOutdated` when
   * that version has changed or gone. A range may be given only for a `ranged` file. The caller may keep the chunks.
   */
  read(file: SourceFile, range: ByteRange | undefined, signal: AbortSignal): AsyncIterable<Buffer>;
  close(): void;
}
