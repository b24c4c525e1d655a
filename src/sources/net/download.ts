import { SnapshotOutdated } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import { type Answer, asStored, discard, type Span, spanOf } from './answer.ts';
import { connectionProblem } from './connections.ts';
import { isRetryable, type Retrier } from './retrier.ts';
import { type Remote, Unavailable } from './unavailable.ts';

export interface Download {
  remote: Remote;
  retrier: Retrier;
  /** What every response must agree with. Without either, a broken response cannot be continued by another. */
  pinned: { size?: number; version?: string };
  /** Absent for the whole file, when its size is not known. */
  range: ByteRange | undefined;
  /** Sends one GET. The server may ignore the range and any condition. */
  get: (range: ByteRange | undefined) => Promise<Answer>;
}

/** A whole response with more or fewer bytes than it stood for. Something rewrote it, so it is never continued. */
class WrongLength extends Unavailable {
  constructor(remote: Remote) {
    super(remote, 'the response was not as long as the part of the file that it stood for');
  }
}

export function changed({ label }: Remote): SnapshotOutdated {
  return new SnapshotOutdated(`${label} has changed or gone since it was listed.`);
}

/** The bytes of one file, from as many responses as it takes. Each byte that arrives renews the time for retries. */
export async function* download(wanted: Download, signal: AbortSignal): AsyncGenerator<Buffer> {
  const { remote, range, pinned, retrier } = wanted;
  const resumable = pinned.version !== undefined || pinned.size !== undefined;
  let position = range?.start ?? 0;
  const begin = async (): Promise<[IteratorResult<Buffer>, AsyncGenerator<Buffer>]> => {
    const chunks = oneResponse(wanted, position);
    return [await chunks.next(), chunks];
  };

  while (position !== range?.end) {
    const [first, chunks] = await retrier.run({ remote, operation: 'read', signal }, begin);
    try {
      for (let next = first; !next.done; next = await chunks.next()) {
        position += next.value.length;
        yield next.value;
      }
      return;
    } catch (error) {
      signal.throwIfAborted();
      if (!resumable || !isRetryable(error) || error instanceof WrongLength) throw error;
    } finally {
      await chunks.return(undefined);
    }
  }
}

async function* oneResponse(wanted: Download, from: number): AsyncGenerator<Buffer> {
  const { remote, range, pinned, get } = wanted;
  const sent = await get(range && { start: from, end: range.end });
  let answer = sent;
  try {
    if (pinned.version !== undefined && sent.version !== pinned.version) throw changed(remote);
    answer = await asStored(sent, { remote, size: pinned.size, get });
    const span = checkedSpan(wanted, answer, from);
    const end = range?.end ?? Infinity;
    let position = span.start;
    for await (const chunk of answer.body as AsyncIterable<Buffer>) {
      const useful = chunk.subarray(Math.max(0, from - position), end - position);
      position += chunk.length;
      if (position > (span.end ?? Infinity)) throw new WrongLength(remote);
      if (useful.length > 0) yield useful;
      // A body that ends where the range does is read to its end, which keeps the connection for the next request.
      if (position >= end && span.end !== end) return;
    }
    if (position < (span.end ?? 0)) throw new WrongLength(remote);
    if (position < (range?.end ?? from)) throw new Unavailable(remote, 'the response ended early');
  } catch (error) {
    throw connectionProblem(remote, error);
  } finally {
    for (const { body } of [answer, sent]) discard(body);
  }
}

/** The part of the file that a response holds, once its headers agree with each other and with what was asked. */
function checkedSpan({ remote, pinned, range }: Download, answer: Answer, from: number): Span {
  const span = spanOf(answer, pinned.size);
  // With no range to complete, a part of the file would pass for all of it.
  const isCutShort = !range && span?.end !== span?.size && answer.contentRange !== undefined;
  if (!span || span.start > from || isCutShort) {
    throw new Unavailable(remote, 'the server sent another range than was asked for');
  }
  if (pinned.size !== undefined && span.size !== undefined && span.size !== pinned.size) throw changed(remote);
  const { contentLength } = answer;
  if (contentLength !== undefined && span.start + contentLength !== span.end) throw new WrongLength(remote);
  return span;
}
