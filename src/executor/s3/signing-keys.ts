import { createHmac, createSecretKey, type KeyObject } from 'node:crypto';
import { LRUCache } from 'lru-cache';

const MAX_CACHED_KEYS = 1024;

/** Deriving a key takes four HMACs, and a reader uses the same one all day. */
export class SigningKeys {
  readonly #cache = new LRUCache<string, { secretAccessKey: string; key: KeyObject }>({ max: MAX_CACHED_KEYS });

  /** `credential` is ACCESS_KEY_ID/DATE/REGION/SERVICE/aws4_request. The signature is in hex. */
  sign(credential: string, secretAccessKey: string, text: string): string {
    let cached = this.#cache.get(credential);
    if (cached?.secretAccessKey !== secretAccessKey) {
      let key = Buffer.from(`AWS4${secretAccessKey}`);
      for (const part of credential.split('/').slice(1)) key = createHmac('sha256', key).update(part).digest();
      cached = { secretAccessKey, key: createSecretKey(key) };
      this.#cache.set(credential, cached);
    }
    return createHmac('sha256', cached.key).update(text).digest('hex');
  }
}
