import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { messageOf } from '../../src/domain/problem.ts';
import { dataset, type DatasetSpec, type Executor, type Larder } from './larder.ts';
import { type Origin, seededBytes } from './origin.ts';

export const KIB = 1024;
export const MIB = 2 ** 20;

/** Files of known bytes in an origin, and the dataset of the same name that caches them. */
export class Table {
  readonly files: Map<string, Buffer>;

  constructor(
    private readonly larder: Larder,
    private readonly origin: Origin,
    readonly name: string,
    sizes: number[],
    bytesOf = seededBytes,
  ) {
    this.files = new Map(
      sizes.map((size, at) => [`part-${String(at).padStart(3, '0')}`, bytesOf(`${name}${at}`, size)]),
    );
    for (const [key, bytes] of this.files) origin.put(`${name}/${key}`, bytes);
  }

  get sizeBytes(): number {
    return [...this.files.values()].reduce((sum, { length }) => sum + length, 0);
  }

  /** The bytes of its files that the origin has sent. */
  get sourceBytes(): number {
    return [...this.files.keys()].reduce((sum, key) => sum + this.origin.traffic(`${this.name}/${key}`).bytes, 0);
  }

  /** Applies the dataset, and waits for each condition. */
  async persist(spec: Omit<DatasetSpec, 'source'>, ...conditions: string[]): Promise<this> {
    await this.larder.apply(dataset(this.name, { source: { s3: this.origin.s3(`${this.name}/`) }, ...spec }));
    for (const condition of ['Ready', ...conditions]) await this.larder.waitFor(this.name, condition);
    return this;
  }

  /** A client that never retries, so that a failed read shows. */
  client(executor?: number): Promise<S3Client> {
    return this.larder.s3(this.name, { executor, maxAttempts: 1 });
  }

  /** Reads every file in order, and throws on any wrong byte. */
  async scan(via?: number | S3Client): Promise<void> {
    const client = typeof via === 'object' ? via : await this.client(via);
    for (const [key, bytes] of this.files) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket: this.name, Key: key }));
      if (!bytes.equals((await Body?.transformToByteArray()) ?? new Uint8Array())) {
        throw new Error(`${this.name}/${key} has wrong bytes`);
      }
    }
  }

  /** Scans through each of these executors again and again for as long as `action` takes, then once more. */
  async failuresDuring(executors: number[], action: () => Promise<unknown>): Promise<string[]> {
    const clients = await Promise.all(executors.map((executor) => this.client(executor)));
    const failures: string[] = [];
    const done = new AbortController();
    const readers = clients.map(async (client) => {
      for (let last = false; !last && failures.length < 10;) {
        last = done.signal.aborted;
        await this.scan(client).catch((error: unknown) => failures.push(messageOf(error)));
      }
    });
    await action().finally(() => done.abort());
    await Promise.all(readers);
    return failures;
  }

  /** The paths of its partitions in one executor's disk tier. */
  async filesOnDisk({ dataDir }: Executor): Promise<string[]> {
    const folder = join(dataDir, 'blocks', (await this.larder.dataset(this.name)).metadata.uid);
    return (await readdir(folder).catch(() => [])).map((name) => join(folder, name));
  }
}

export function times(count: number, size: number): number[] {
  return Array.from({ length: count }, () => size);
}
