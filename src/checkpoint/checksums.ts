import { crc32 } from '@node-rs/crc32';
import type { ByteRange } from '../domain/range.ts';

/** A range is read from the start of its first chunk to the end of its last, which adds 3% to one of 8 MiB. */
export const CHUNK_BYTES = 256 * 1024;

const DIGITS = 8;

/** Cuts a stream at the ends of chunks, without copying or holding it. A chunk's last piece has its CRC-32, in hex. */
export async function* summedPieces(
  stream: AsyncIterable<Buffer>,
  chunkBytes: number,
): AsyncGenerator<{ piece: Buffer; sum?: string }> {
  let [filled, crc] = [0, 0];
  const endChunk = (): string => {
    const sum = crc.toString(16).padStart(DIGITS, '0');
    [filled, crc] = [0, 0];
    return sum;
  };
  for await (const bytes of stream) {
    for (let at = 0; at < bytes.length;) {
      const piece = bytes.subarray(at, at + chunkBytes - filled);
      crc = crc32(piece, crc);
      at += piece.length;
      filled += piece.length;
      yield filled === chunkBytes ? { piece, sum: endChunk() } : { piece };
    }
  }
  if (filled > 0) yield { piece: Buffer.alloc(0), sum: endChunk() };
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
  const held: Buffer[] = [];
  for await (const { piece, sum } of summedPieces(file.read(covering), chunkBytes)) {
    held.push(piece);
    if (sum === undefined) continue;
    if (!file.crc32.startsWith(sum, index++ * DIGITS)) throw file.mismatch(position);
    for (const good of held.splice(0)) {
      const wanted = good.subarray(Math.max(0, start - position), Math.max(0, end - position));
      position += good.length;
      if (wanted.length > 0) yield wanted;
    }
  }
  if (position < end) throw file.mismatch(position);
}
