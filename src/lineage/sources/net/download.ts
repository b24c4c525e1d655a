import type { Readable } from 'node:stream';
import { SnapshotOutdated } from '../../../domain/problem.ts';
import type { ByteRange } from '../../../domain/range.ts';
import { connectionProblem, type Remote, unavailable } from './connections.ts';
import { isRetryable, type Patience, retrying } from './patience.ts';

/** A successful response to a GET. */
export interface Answer {
  version: string | undefined;
  contentLength: number | undefined;
  contentRange: string | undefined;
  body: Readable;
}

export interface Download {
  remote: Remote;
  patience: Patience;
  /** What every response must agree with. Without either, a broken response cannot be continued by another. */
  pinned: { size?: number; version?: string };
  /** Absent for the whole file, when its size is not known. */
  range: ByteRange | undefined;
  /** Sends one GET. The server may ignore the range and any condition. */
  get(range: ByteRange | undefined): Promise<Answer>;
}

export function rangeHeader({ start, end }: ByteRange): string {
  return `bytes=${start}-${end - 1}`;
}

export function parseContentRange(header: string): { start: number; size: number | undefined } | undefined {
  const [, start, size] = /^bytes (\d+)-\d+\/(?:(\d+)|\*)$/.exec(header) ?? [];
  return start === undefined ? undefined : { start: Number(start), size: size === undefined ? size : Number(size) };
}

export function changed({ label }: Remote): SnapshotOutdated {
  return new SnapshotOutdated(`${label} has changed or gone since it was listed.`);
}

/** Frees a response's connection without waiting for its body. */
export function discard(body: Readable): void {
  body.on('error', () => undefined).destroy();
}

/** The bytes of one file, from as many responses as it takes. Each byte that arrives renews the patience. */
export async function* download(wanted: Download, signal: AbortSignal): AsyncGenerator<Buffer> {
  const { range, pinned, patience } = wanted;
  const resumable = pinned.version !== undefined || pinned.size !== undefined;
  let position = range?.start ?? 0;
  const begin = async (): Promise<[IteratorResult<Buffer>, AsyncGenerator<Buffer>]> => {
    const chunks = oneResponse(wanted, position);
    return [await chunks.next(), chunks];
  };

  while (position !== range?.end) {
    const [first, chunks] = await retrying(begin, patience, signal);
    try {
      for (let next = first; !next.done; next = await chunks.next()) {
        position += next.value.length;
        yield next.value;
      }
      return;
    } catch (error) {
      signal.throwIfAborted();
      if (!resumable || !isRetryable(error)) throw error;
    } finally {
      await chunks.return(undefined);
    }
  }
}

async function* oneResponse(wanted: Download, from: number): AsyncGenerator<Buffer> {
  const { remote, range } = wanted;
  const answer = await wanted.get(range && { start: from, end: range.end });
  try {
    let position = checkedStart(wanted, answer, from);
    const end = range?.end ?? Infinity;
    // A body that ends where the range does is read to its end, which keeps the connection for the next request.
    const endsTogether = position + (answer.contentLength ?? Infinity) === end;
    for await (const chunk of answer.body as AsyncIterable<Buffer>) {
      const useful = chunk.subarray(Math.max(0, from - position), end - position);
      position += chunk.length;
      if (useful.length > 0) yield useful;
      if (position >= end && !endsTogether) return;
    }
    if (position < (range?.end ?? from)) throw unavailable(remote, 'the response ended early');
  } catch (error) {
    throw connectionProblem(remote, error);
  } finally {
    discard(answer.body);
  }
}

/** The offset of a response's first byte, once it is sure to be of the pinned file. */
function checkedStart({ remote, pinned }: Download, answer: Answer, from: number): number {
  const { contentRange, contentLength, version } = answer;
  const span = contentRange === undefined ? { start: 0, size: contentLength } : parseContentRange(contentRange);
  if (pinned.version !== undefined && version !== pinned.version) throw changed(remote);
  if (!span || span.start > from) throw unavailable(remote, 'the server sent another range than was asked for');
  if (pinned.size !== undefined && span.size !== undefined && span.size !== pinned.size) throw changed(remote);
  return span.start;
}
