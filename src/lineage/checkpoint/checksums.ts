import { crc32 } from 'node:zlib';
import type { ByteRange } from '../../domain/range.ts';

/** A range is read from the start of its first chunk to the end of its last, which adds 3% to one of 8 MiB. */
export const CHUNK_BYTES = 256 * 1024;

const DIGITS = 8;

/** Cuts a stream into chunks without copying it, and gives each with its CRC-32 in hex. The last may be short. */
export async function* summedChunks(
  stream: AsyncIterable<Buffer>,
  chunkBytes: number,
): AsyncGenerator<{ pieces: Buffer[]; sum: string }> {
  let [pieces, filled, sum]: [Buffer[], number, number] = [[], 0, 0];
  const hex = (): string => sum.toString(16).padStart(DIGITS, '0');
  for await (const bytes of stream) {
    for (let at = 0; at < bytes.length;) {
      const piece = bytes.subarray(at, at + chunkBytes - filled);
      pieces.push(piece);
      sum = crc32(piece, sum);
      at += piece.length;
      filled += piece.length;
      if (filled < chunkBytes) continue;
      yield { pieces, sum: hex() };
      [pieces, filled, sum] = [[], 0, 0];
    }
  }
  if (filled > 0) yield { pieces, sum: hex() };
}

export interface SummedFile {
  size: number;
  /** The sums of its chunks, one after another. */
  crc32: string;
  chunkBytes: number;
  read(range: ByteRange): AsyncIterable<Buffer>;
  mismatch(offset: number): Error;
}

/** A range of a file, of which no byte is yielded before its whole chunk has matched its sum. */
export async function* verified(file: SummedFile, { start, end }: ByteRange): AsyncGenerator<Buffer> {
  if (start >= end) return;
  const { chunkBytes } = file;
  let index = Math.floor(start / chunkBytes);
  let position = index * chunkBytes;
  const covering = { start: position, end: Math.min(file.size, Math.ceil(end / chunkBytes) * chunkBytes) };
  for await (const { pieces, sum } of summedChunks(file.read(covering), chunkBytes)) {
    if (!file.crc32.startsWith(sum, index++ * DIGITS)) throw file.mismatch(position);
    for (const piece of pieces) {
      const wanted = piece.subarray(Math.max(0, start - position), Math.max(0, end - position));
      position += piece.length;
      if (wanted.length > 0) yield wanted;
    }
  }
  if (position < end) throw file.mismatch(position);
}
