import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip, createZstdDecompress } from 'node:zlib';
import iconv from 'iconv-lite';
import { messageOf, Problem } from '../../../domain/problem.ts';
import type { LocalFile } from '../engine.ts';
import type { TextStorage } from '../table/profile.ts';

export async function firstBytes(path: string, count: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(count), 0, count, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

/** Goes by the content, since web servers and browsers undo a compression and keep its extension. */
export async function compressionOf(path: string): Promise<TextStorage['compression']> {
  const start = (await firstBytes(path, 4)).toString('hex');
  if (start.startsWith('1f8b')) return 'gzip';
  return start === '28b52ffd' ? 'zstd' : undefined;
}

export async function* readBytes({ key, path }: LocalFile, { compression }: TextStorage): AsyncGenerator<Buffer> {
  let stream: Readable = createReadStream(path);
  if (compression) {
    // An error reaches the loop below through the last stream.
    stream = pipeline(stream, compression === 'gzip' ? createGunzip() : createZstdDecompress(), () => undefined);
  }
  try {
    for await (const chunk of stream) yield chunk as Buffer;
  } catch (error) {
    if (error instanceof Error && 'syscall' in error) throw error;
    throw Problem.stalled('UnreadableInput', `${key} is damaged: ${messageOf(error)}. Replace it with a whole copy.`);
  }
}

/** The file's text, without a byte-order mark. */
export async function* readText(file: LocalFile, storage: TextStorage): AsyncGenerator<string> {
  const decoder = iconv.getDecoder((storage.encoding ?? 'utf-8') as iconv.Encoding);
  for await (const chunk of readBytes(file, storage)) yield decoder.write(chunk);
  yield decoder.end() ?? '';
}
