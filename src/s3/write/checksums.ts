import { createHash } from 'node:crypto';
import { crc32, crc32c } from '@node-rs/crc32';
import type { IHasher } from 'hash-wasm';
import { S3Error } from '../errors.ts';

/** In base64, by algorithm. An algorithm is named as its header ends: crc32, sha256. */
export type Checksums = Record<string, string>;

export interface Hasher {
  update(bytes: Buffer): unknown;
  digest(): Buffer;
}

export const CHECKSUM_PREFIX = 'x-amz-checksum-';
/** Headers with that prefix that hold no checksum. */
const SETTINGS = new Set(['algorithm', 'mode', 'type']);
const DIGEST_BYTES = new Map(
  Object.entries({ crc32: 4, crc32c: 4, crc64nvme: 8, md5: 16, sha1: 20, sha256: 32, sha512: 64 }),
);
const CRC64_NVME_POLYNOMIAL = '9a6c9329ac4bc9b5';

/** Loaded when first needed, and shared: an instance has a WebAssembly memory, while a sum's state is a few bytes. */
let sharedCrc64: Promise<IHasher> | undefined;

async function crc64Hasher(): Promise<Hasher> {
  const crc = await (sharedCrc64 ??= import('hash-wasm').then(({ createCRC64 }) => createCRC64(CRC64_NVME_POLYNOMIAL)));
  let state = crc.init().save();
  return {
    update: (bytes) => (state = crc.load(state).update(bytes).save()),
    digest: () => Buffer.from(crc.load(state).digest('binary')),
  };
}

function crc32Hasher(crc: typeof crc32): Hasher {
  let sum = 0;
  return {
    update: (bytes) => (sum = crc(bytes, sum)),
    digest: () => Buffer.from(sum.toString(16).padStart(8, '0'), 'hex'),
  };
}

export async function createHasher(algorithm: string): Promise<Hasher> {
  if (algorithm === 'crc64nvme') return crc64Hasher();
  if (algorithm === 'crc32') return crc32Hasher(crc32);
  return algorithm === 'crc32c' ? crc32Hasher(crc32c) : createHash(algorithm);
}

/** A checksum that cannot be verified is refused, so that no client believes that it was. */
export function algorithmNamed(name: string): string {
  const algorithm = name.toLowerCase();
  if (DIGEST_BYTES.has(algorithm)) return algorithm;
  const known = [...DIGEST_BYTES.keys()].join(', ').toUpperCase();
  throw new S3Error('InvalidRequest', `Larder cannot verify the checksum "${name}". Use one of ${known}.`);
}

/** Undefined for a header that holds no checksum. */
export function algorithmOfHeader(header: string): string | undefined {
  if (!header.startsWith(CHECKSUM_PREFIX)) return undefined;
  const name = header.slice(CHECKSUM_PREFIX.length);
  return SETTINGS.has(name) ? undefined : algorithmNamed(name);
}

export function isDigest(algorithm: string, base64: string): boolean {
  const bytes = Buffer.from(base64, 'base64');
  return bytes.length === DIGEST_BYTES.get(algorithm) && bytes.toString('base64') === base64;
}

export function checksumsIn(headers: Iterable<[string, string]>): Checksums {
  const checksums: Checksums = {};
  for (const [header, value] of headers) {
    const algorithm = algorithmOfHeader(header);
    if (algorithm !== undefined) checksums[algorithm] = value;
  }
  return checksums;
}

export function checksumHeaders(checksums: Checksums): string[] {
  return Object.entries(checksums).flatMap(([algorithm, value]) => [CHECKSUM_PREFIX + algorithm, value]);
}

export function badDigest(name: string, expected: string, calculated: string): S3Error {
  const message = `The ${name} that was sent does not match the bytes that arrived. Nothing was kept. Send them again.`;
  return new S3Error('BadDigest', message, { details: { ExpectedDigest: expected, CalculatedDigest: calculated } });
}
