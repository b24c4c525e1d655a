import { createCipheriv, hash } from 'node:crypto';

/** The same bytes for the same seed, and a longer run starts with a shorter one. They do not compress. */
export function seededBytes(seed: string | number, sizeBytes: number): Buffer {
  const cipher = createCipheriv('aes-256-ctr', hash('sha256', String(seed), 'buffer'), Buffer.alloc(16));
  return cipher.update(Buffer.alloc(sizeBytes));
}

/** As `seededBytes`, but of four letters only, so that they shrink to about a third. */
export function compressibleBytes(seed: string | number, sizeBytes: number): Buffer {
  const bytes = seededBytes(seed, sizeBytes);
  for (let at = 0; at < bytes.length; at++) bytes[at] = 0x61 + ((bytes[at] ?? 0) & 3);
  return bytes;
}
