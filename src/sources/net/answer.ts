import { pipeline, type Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip, createZstdDecompress } from 'node:zlib';
import { Problem } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import type { Remote } from './unavailable.ts';

export const FIRST_BYTE: ByteRange = { start: 0, end: 1 };

/** A file of this size is fetched with one request, so it matters little whether its server heeds ranges. */
export const ONE_REQUEST_BYTES = 1024 * 1024;

const DECODERS = new Map<string, () => Transform>([
  ['gzip', createUnzip],
  ['x-gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
  ['zstd', createZstdDecompress],
]);

/** A successful response to a GET. */
export interface Answer {
  status: number;
  version: string | undefined;
  contentLength: number | undefined;
  contentRange: string | undefined;
  contentEncoding: string | undefined;
  body: Readable;
}

/** The part of a file that a response says it holds, and the size of the whole. */
export interface Span {
  start: number;
  end: number | undefined;
  size: number | undefined;
}

export function rangeHeader({ start, end }: ByteRange): string {
  return `bytes=${start}-${end - 1}`;
}

export function parseContentRange(header: string): (Span & ByteRange) | undefined {
  const [, start, last, size] = /^bytes (\d+)-(\d+)\/(?:(\d+)|\*)$/.exec(header) ?? [];
  if (start === undefined) return undefined;
  return { start: Number(start), end: Number(last) + 1, size: size === undefined ? size : Number(size) };
}

/** Undefined for a partial response that does not say which part it is. */
export function spanOf({ status, contentRange, contentLength }: Answer, listedSize?: number): Span | undefined {
  if (status === 206 || contentRange !== undefined) return parseContentRange(contentRange ?? '');
  return { start: 0, end: contentLength ?? listedSize, size: contentLength };
}

/** Frees a response's connection without waiting for its body. */
export function discard(body: Readable): void {
  body.on('error', () => undefined).destroy();
}

export function encodingOf({ contentEncoding = '' }: Pick<Answer, 'contentEncoding'>): string | undefined {
  const encoding = contentEncoding.trim().toLowerCase();
  return encoding === '' || encoding === 'identity' ? undefined : encoding;
}

/**
 * A response with the bytes of the file as it is stored. `Content-Encoding` may describe the stored file, which is left
 * alone, or what a gateway did to this one response though it was asked not to, which is undone. Only lengths tell
 * the two apart: a gateway compresses a range after it has been cut, so the body is not as long as the range.
 */
export async function asStored(
  answer: Answer,
  file: { remote: Remote; size: number | undefined; get(range: ByteRange): Promise<Answer> },
): Promise<Answer> {
  const encoding = encodingOf(answer);
  if (encoding === undefined) return answer;
  const storedBytes = storedLength(answer, file.size);
  const stored =
    storedBytes === undefined || answer.contentLength === undefined
      ? await isStoredEncoded(await file.get(FIRST_BYTE), file.size)
      : answer.contentLength === storedBytes;
  if (stored) return answer;
  const decoder = DECODERS.get(encoding);
  if (!decoder) throw undecodable(file.remote);
  return { ...answer, contentLength: undefined, body: pipeline(answer.body, decoder(), () => undefined) };
}

function storedLength(answer: Answer, size: number | undefined): number | undefined {
  const span = parseContentRange(answer.contentRange ?? '');
  return span ? span.end - span.start : size;
}

/** From the response to a request for one byte. Where nothing can show otherwise, the server is believed. */
async function isStoredEncoded(probe: Answer, size: number | undefined): Promise<boolean> {
  try {
    if (encodingOf(probe) === undefined) return false;
    const storedBytes = storedLength(probe, size);
    if (storedBytes === undefined) return true;
    let bytes = 0;
    for await (const chunk of probe.body as AsyncIterable<Buffer>) if ((bytes += chunk.length) > storedBytes) break;
    return bytes === storedBytes;
  } finally {
    discard(probe.body);
  }
}

function undecodable({ label }: Remote): Problem {
  return Problem.stalled(
    'RequestRefused',
    `${label} is sent in a Content-Encoding that it is not stored in, and that Larder cannot undo. ` +
      'Turn off compression in the server or in its gateway.',
  );
}
