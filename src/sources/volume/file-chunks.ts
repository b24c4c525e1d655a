import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import type { ByteRange } from '../../domain/range.ts';

const CHUNK_BYTES = 256 * 1024;

/** A range of an open file, in buffers that are the caller's to keep. It stops short if the file does. */
export async function* fileChunks(handle: FileHandle, range: ByteRange, signal: AbortSignal): AsyncGenerator<Buffer> {
  for (let position = range.start; position < range.end;) {
    signal.throwIfAborted();
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, range.end - position));
    const { bytesRead } = await handle.read(buffer, 0, buffer.length, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** The bytes that a file has now, while more may be appended. Returns false if those bytes were written meanwhile. */
export async function* presentBytes(handle: FileHandle, signal: AbortSignal): AsyncGenerator<Buffer, boolean> {
  const range = { start: 0, end: (await handle.stat()).size };
  const [given, again] = [createHash('sha256'), createHash('sha256')];
  for await (const chunk of fileChunks(handle, range, signal)) {
    given.update(chunk);
    yield chunk;
  }
  for await (const chunk of fileChunks(handle, range, signal)) again.update(chunk);
  return given.digest().equals(again.digest()) && (await handle.stat()).size >= range.end;
}
