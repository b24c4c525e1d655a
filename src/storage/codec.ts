import { once } from 'node:events';
import { promisify } from 'node:util';
import { constants, createZstdCompress, zstdDecompress, type ZstdOptions } from 'node:zlib';
import pLimit from 'p-limit';
import { CorruptBlock, owned, type Slice, withSlice } from './tier.ts';

/** Each call has its context and output from the start, also while it waits for one of the process's few threads. */
const fewAtOnce = pLimit(3);
const compress = (raw: Buffer, options: ZstdOptions): Promise<Buffer> => fewAtOnce(compressInOnePass, raw, options);
const decompress = (stored: Buffer, options: ZstdOptions): Promise<Buffer> =>
  fewAtOnce(promisify(zstdDecompress), stored, options);

/** One output buffer with room to spare takes one trip to the thread pool, where the default would take 64. */
const chunkSizeFor = (rawBytes: number): number => rawBytes + 1024;

/** `zstdCompress` takes two passes and joins their outputs, which leaves a buffer that nobody can free. */
async function compressInOnePass(raw: Buffer, options: ZstdOptions): Promise<Buffer> {
  const stream = createZstdCompress({ ...options, flush: constants.ZSTD_e_end });
  try {
    stream.write(raw);
    // A frame that does not fit the one buffer is longer than `raw` already, and is not used.
    const [frame] = (await once(stream, 'data')) as [Buffer];
    return frame;
  } finally {
    stream.destroy();
  }
}

/**
 * Frees zlib's output on release. Only a full collection would otherwise, and one every 20 blocks costs twice what the
 * codec does. A small output is part of Node's shared pool, and must stay.
 */
function freedOnRelease(bytes: Buffer): Slice {
  const memory = bytes.buffer as ArrayBuffer;
  const release = (): void => {
    if (memory.byteLength > Buffer.poolSize) memory.transfer(0);
  };
  return { bytes, release };
}

/** zstd at its fastest standard level. A block that does not shrink is returned as it is. */
export async function encodeBlock(raw: Buffer): Promise<Slice> {
  const params = { [constants.ZSTD_c_compressionLevel]: 1 };
  const options = { chunkSize: chunkSizeFor(raw.length), pledgedSrcSize: raw.length, params };
  const compressed = freedOnRelease(await compress(raw, options));
  if (compressed.bytes.length < raw.length) return compressed;
  compressed.release();
  return owned(raw);
}

export function encodedLength(raw: Buffer): Promise<number> {
  return withSlice(encodeBlock(raw), ({ length }) => length);
}

export async function decodeBlock(stored: Buffer, rawBytes: number): Promise<Slice> {
  const options = { chunkSize: chunkSizeFor(rawBytes), maxOutputLength: rawBytes };
  const raw = await decompress(stored, options).catch((cause: unknown) => {
    if (/memory_allocation/i.test((cause as NodeJS.ErrnoException).code ?? '')) throw cause;
    throw new CorruptBlock('a compressed block does not decode', { cause });
  });
  if (raw.length !== rawBytes) throw new CorruptBlock(`a block decoded to ${raw.length} bytes, not ${rawBytes}`);
  return freedOnRelease(raw);
}
