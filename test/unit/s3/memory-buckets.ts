import type { Bucket, Buckets, Listing, SourceAddress, StoredObject } from '../../../src/s3/bucket.ts';
import { digest } from '../../../src/domain/digest.ts';
import { compareKeys } from '../../../src/domain/key-order.ts';
import { newReaderKey } from '../../../src/domain/reader-key.ts';
import { MemoryWrite } from './memory-write.ts';

export const MODIFIED_MS = Date.UTC(2026, 0, 2, 3, 4, 5, 678);

export type Files = Iterable<readonly [key: string, content: string | Buffer]>;

/** Sends each range through one buffer that it then overwrites, as an executor does. */
export function memoryListing(files: Files, blockBytes = 1000): Listing {
  const contents = new Map([...files].map(([key, content]) => [key, Buffer.from(content)]));
  const objects = new Map<string, StoredObject>();
  for (const [key, bytes] of contents) {
    objects.set(key, { key, size: bytes.length, etag: digest(bytes.toString('hex', 0, 64)), modifiedMs: MODIFIED_MS });
  }
  return {
    objects: [...objects.values()].sort((a, b) => compareKeys(a.key, b.key)),
    find: (key) => objects.get(key),
    async read({ key }, { start, end }, sink) {
      const block = Buffer.alloc(Math.min(blockBytes, end - start));
      for (let at = start; at < end; at += blockBytes) {
        const length = contents.get(key)?.copy(block, 0, at, Math.min(at + blockBytes, end));
        await sink.write(block.subarray(0, length));
        block.fill(0);
      }
    },
  };
}

export class MemoryBucket implements Bucket {
  readonly name: string;
  readonly createdAtMs = MODIFIED_MS;
  readonly errors: string[] = [];
  key = newReaderKey();
  anonymous = false;
  address: SourceAddress | undefined;
  snapshotId: string | undefined;
  listing: Bucket['listing'];

  constructor(name: string, files: Files) {
    const listing = memoryListing(files);
    this.name = name;
    this.listing = () => listing;
  }

  countError(code: string): void {
    this.errors.push(code);
  }
}

export class MemoryBuckets implements Buckets {
  ready = true;
  readonly #byName = new Map<string, MemoryBucket>();
  readonly #writes = new Map<string, MemoryWrite>();

  add(name: string, files: Files = []): MemoryBucket {
    const bucket = new MemoryBucket(name, files);
    this.#byName.set(name, bucket);
    return bucket;
  }

  addAnonymous(name: string, files: Files = []): MemoryBucket {
    return Object.assign(this.add(name, files), { anonymous: true });
  }

  openWrite(): MemoryWrite {
    const write = new MemoryWrite();
    this.#writes.set(write.bucketName, write);
    return write;
  }

  write(bucketName: string): MemoryWrite | undefined {
    return this.#writes.get(bucketName);
  }

  all(): Iterable<Bucket> {
    return this.#byName.values();
  }

  named(name: string): Bucket | undefined {
    return this.#byName.get(name);
  }

  withKey(accessKeyId: string): Bucket | undefined {
    return this.#byName.values().find(({ key }) => key.accessKeyId === accessKeyId);
  }
}
