import { hash } from 'node:crypto';
import type { AccessKey } from '../../../src/api/catalog.ts';
import { compareKeys } from '../../../src/domain/key-order.ts';

export interface OriginObject {
  body: Buffer;
  etag: string;
  modifiedMs: number;
  /** Sent with the object, such as `content-encoding`. */
  headers: Record<string, string>;
  /** The archive class that it is in, if any. */
  archivedAs?: string;
}

/** Each setting may be changed while the origin runs. */
export interface OriginSettings {
  /** The one bucket that exists. A name that ends in `--x-s3` makes it a directory bucket, as in S3 Express. */
  bucket: string;
  /** When set, S3 requests must be signed with this key. Plain HTTP never is. */
  accessKey?: AccessKey;
  /** When set, S3 requests that are signed for another region are refused. */
  region?: string;
  /** The wait before each response. */
  delayMs: number;
  /** The cap on each response's body, and so on each connection. */
  bytesPerSecond: number;
  /** The most entries in one page of a listing. */
  pageSize: number;
  /** When false, `Range` is ignored. */
  ranges: boolean;
  /** When true, `Accept-Ranges` is sent even if `Range` is ignored. */
  claimsRanges: boolean;
  /** When true, an upload without `Content-MD5` is refused. */
  objectLock: boolean;
  /** When false, `If-Match` and its kin are ignored. */
  conditions: boolean;
  /** Plain HTTP only, as are the settings below. */
  etag: 'strong' | 'weak' | 'none';
  lastModified: boolean;
  /** When false, bodies are chunked and HEAD gives no length. */
  length: boolean;
  /** When false, HEAD gets 403, as it does on a presigned URL. */
  head: boolean;
  /** The redirects before each object. */
  redirects: number;
}

export const DEFAULT_SETTINGS: OriginSettings = {
  bucket: 'lake',
  delayMs: 0,
  bytesPerSecond: Infinity,
  pageSize: 1000,
  ranges: true,
  claimsRanges: false,
  objectLock: false,
  conditions: true,
  etag: 'strong',
  lastModified: true,
  length: true,
  head: true,
  redirects: 0,
};

export type Fault = {
  /** Only requests for this key. */
  key?: string;
  /** Only requests with this method. */
  method?: string;
  /** Only so many requests. Otherwise it lasts until `heal`. */
  times?: number;
} & (
  | { kind: 'down' }
  | { kind: 'throttle' }
  | { kind: 'slow'; delayMs: number }
  | { kind: 'respond'; status: number; headers?: Record<string, string>; body?: string }
  /** The connection is closed in the middle of an object. */
  | { kind: 'truncate'; afterBytes: number }
  /** Silence in the middle of an object or, without `afterBytes`, before any response. */
  | { kind: 'hang'; afterBytes?: number }
);

export interface Traffic {
  requests: number;
  /** Bytes of objects only: listings and errors do not count. */
  bytes: number;
}

export class ObjectStore {
  readonly #objects = new Map<string, OriginObject>();
  #sortedKeys: string[] | undefined;

  get(key: string): OriginObject | undefined {
    return this.#objects.get(key);
  }

  put(key: string, body: Buffer, headers: Record<string, string> = {}): OriginObject {
    const previous = this.#objects.get(key);
    // HTTP dates have whole seconds, and a change must show in them. An hour ago, since a fresh date proves nothing.
    const modifiedMs = previous ? previous.modifiedMs + 1000 : Math.floor(Date.now() / 1000 - 3600) * 1000;
    const object = { body, etag: headers.etag ?? `"${hash('md5', body)}"`, modifiedMs, headers };
    this.#objects.set(key, object);
    if (!previous) this.#sortedKeys = undefined;
    return object;
  }

  delete(key: string): void {
    if (this.#objects.delete(key)) this.#sortedKeys = undefined;
  }

  keys(): readonly string[] {
    return (this.#sortedKeys ??= [...this.#objects.keys()].sort(compareKeys));
  }
}
