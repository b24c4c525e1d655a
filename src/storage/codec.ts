import { promisify } from 'node:util';
import { constants, zstdCompress, zstdDecompress, type ZstdOptions } from 'node:zlib';
import pLimit from 'p-limit';
import { noteGarbage } from './garbage.ts';
import { CorruptBlock } from './tier.ts';

/** Each call has its context and output from the start, also while it waits for one of the process's few threads. */
const fewAtOnce = pLimit(3);
const compress = (raw: Buffer, options: ZstdOptions): Promise<Buffer> =>
  fewAtOnce(promisify(zstdCompress), raw, options);
const decompress = (stored: Buffer, options: ZstdOptions): Promise<Buffer> =>
  fewAtOnce(promisify(zstdDecompress), stored, options);

/** One output buffer with room to spare takes one trip to the thread pool, where the default would take 64. */
const chunkSizeFor = (rawBytes: number): number => rawBytes + 1024;

/** zstd at its fastest standard level. A block that does not shrink is returned as it is. */
export async function encodeBlock(raw: Buffer): Promise<Buffer> {
  noteGarbage(raw.length);
  const params = { [constants.ZSTD_c_compressionLevel]: 1 };
  const compressed = await compress(raw, { chunkSize: chunkSizeFor(raw.length), pledgedSrcSize: raw.length, params });
  return compressed.length < raw.length ? compressed : raw;
}

export async function decodeBlock(stored: Buffer, rawBytes: number): Promise<Buffer> {
  noteGarbage(rawBytes);
  const options = { chunkSize: chunkSizeFor(rawBytes), maxOutputLength: rawBytes };
  const raw = await decompress(stored, options).catch((cause: unknown) => {
    throw new CorruptBlock('a compressed block does not decode', { cause });
  });
  if (raw.length !== rawBytes) throw new CorruptBlock(`a block decoded to ${raw.length} bytes, not ${rawBytes}`);
  return raw;
}
