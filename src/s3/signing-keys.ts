import { createHmac, hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';

const MAX_CACHED_KEYS = 1024;
const SHA256_BLOCK_BYTES = 64;
const SHA256_BYTES = 32;

/** A key as RFC 2104 pads it, each time followed by room for what is hashed with it. */
interface PaddedKey {
  readonly secretAccessKey: string;
  readonly inner: Buffer;
  readonly outer: Buffer;
}

function padded(key: Buffer, pad: number, roomBytes: number): Buffer {
  const block = Buffer.alloc(SHA256_BLOCK_BYTES + roomBytes, pad);
  for (const [at, byte] of key.entries()) block[at] = byte ^ pad;
  return block;
}

/** The key of one day and region, which signs a request and the chunks of its body. */
export function signingKey(credential: string, secretAccessKey: string): Buffer {
  let key = Buffer.from(`AWS4${secretAccessKey}`);
  for (const part of credential.split('/').slice(1)) key = createHmac('sha256', key).update(part).digest();
  return key;
}

function derive(credential: string, secretAccessKey: string, textBytes: number): PaddedKey {
  const key = signingKey(credential, secretAccessKey);
  return { secretAccessKey, inner: padded(key, 0x36, textBytes), outer: padded(key, 0x5c, SHA256_BYTES) };
}

/**
 * Deriving a key takes four HMACs, and a reader uses the same one all day. The HMAC of each request is two plain
 * hashes, which cost half of `createHmac` and leave no native object to be collected.
 */
export class SigningKeys {
  readonly #cache = new LRUCache<string, PaddedKey>({ max: MAX_CACHED_KEYS });

  /** `credential` is ACCESS_KEY_ID/DATE/REGION/SERVICE/aws4_request, and `text` is ASCII. The signature is in hex. */
  sign(credential: string, secretAccessKey: string, text: string): string {
    let key = this.#cache.get(credential);
    if (key?.secretAccessKey !== secretAccessKey || key.inner.length !== SHA256_BLOCK_BYTES + text.length) {
      key = derive(credential, secretAccessKey, text.length);
      this.#cache.set(credential, key);
    }
    key.inner.write(text, SHA256_BLOCK_BYTES, 'latin1');
    key.outer.write(hash('sha256', key.inner, 'binary'), SHA256_BLOCK_BYTES, 'latin1');
    return hash('sha256', key.outer);
  }
}
