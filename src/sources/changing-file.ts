import type { SourceFile } from '../domain/source-file.ts';
import type { Source } from './source.ts';

/** A file that is being written, as it is now: all that is complete or, once its size is pinned, that many of its first bytes. */
export async function* readChanging(source: Source, file: SourceFile, signal: AbortSignal): AsyncGenerator<Buffer> {
  let remaining = file.size ?? Infinity;
  for await (const chunk of source.read(file, undefined, signal)) {
    yield chunk.subarray(0, remaining);
    remaining -= chunk.length;
    if (remaining <= 0) return;
  }
}
