import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { StorageLevelName } from '../../src/api/storage-level.ts';
import { dataset, type Larder } from '../../test/support/larder.ts';
import { compressibleBytes, type Origin, seededBytes } from '../../test/support/origin.ts';

type Random = (below: number) => number;

/** Together they need more than the memory tiers have. */
const LEVELS: StorageLevelName[] = [
  'MEMORY_AND_DISK_2',
  'MEMORY_ONLY_2',
  'MEMORY_AND_DISK_SER_2',
  'DISK_ONLY_2',
  'MEMORY_ONLY_SER',
];
const SIZES = [9_000_000, 3_000_000, 1_100_000, 70_000, 300];
const NAMES = LEVELS.map((_, at) => `table-${at}`);

export interface Outcome {
  bytes: number;
  /** What was wrong, if anything. */
  wrong?: string;
}

/** Datasets whose files change, with every version that each has had, so that any response can be judged. */
export class Lake {
  readonly #versions = new Map<string, Buffer[]>();
  /** The versions that agree with every response that has had an ETag. */
  readonly #candidates = new Map<string, Buffer[]>();
  readonly #clients = new Map<string, S3Client[]>();

  constructor(
    private readonly larder: Larder,
    private readonly origin: Origin,
    private readonly cluster: string,
  ) {}

  async start(executors: number): Promise<void> {
    for (const [at, name] of NAMES.entries()) {
      for (const file of SIZES.keys()) this.#write(name, file);
      await this.#apply(name, LEVELS[at]);
      await this.larder.waitFor(name, 'Ready');
      const clients = Array.from({ length: executors }, (_, executor) =>
        this.larder.s3(name, { executor, maxAttempts: 1 }),
      );
      this.#clients.set(name, await Promise.all(clients));
    }
  }

  changeFile(random: Random): void {
    this.#write(NAMES[random(NAMES.length)] ?? '', random(SIZES.length));
  }

  changeLevel(random: Random): Promise<void> {
    return this.#apply(NAMES[random(NAMES.length)] ?? '', LEVELS[random(LEVELS.length)]);
  }

  /** A file or a range, through any executor. Even a response that breaks off must have been right until then. */
  async readSomething(random: Random): Promise<Outcome> {
    const [Bucket = '', file] = [NAMES[random(NAMES.length)], random(SIZES.length)];
    const clients = this.#clients.get(Bucket) ?? [];
    const size = SIZES[file] ?? 0;
    const start = random(2) * random(size);
    const end = start === 0 ? size : start + 1 + random(size - start);
    const request = new GetObjectCommand({ Bucket, Key: String(file), Range: `bytes=${start}-${end - 1}` });
    const { Body, ETag = '' } = (await clients[random(clients.length)]?.send(request)) ?? {};
    const tag = `${Bucket}/${file} ${ETag}`;
    let at = start;
    for await (const chunk of Body as AsyncIterable<Buffer>) {
      const possible = this.#candidates.get(tag) ?? this.#versions.get(`${Bucket}/${file}`) ?? [];
      const agreeing = possible.filter((version) => chunk.equals(version.subarray(at, at + chunk.length)));
      if (agreeing.length === 0) return { bytes: at - start, wrong: `${tag} at byte ${at}` };
      this.#candidates.set(tag, agreeing);
      at += chunk.length;
    }
    return { bytes: at - start, ...(at !== end && { wrong: `${tag} ended quietly at byte ${at}, not ${end}` }) };
  }

  async checkHealed(): Promise<void> {
    for (const name of NAMES) {
      await this.#apply(name, 'DISK_ONLY_2');
      await this.larder.request(name, 'refresh');
      await this.larder.request(name, 'fill');
      for (const file of SIZES.keys()) {
        const latest = this.#versions.get(`${name}/${file}`)?.at(-1);
        if (!latest?.equals(await this.larder.read(name, String(file))))
          throw new Error(`${name}/${file} is not the latest`);
      }
      for (const condition of ['Ready', 'Materialized', 'Replicated']) await this.larder.waitFor(name, condition);
    }
  }

  #write(name: string, file: number): void {
    const key = `${name}/${file}`;
    const before = this.#versions.get(key) ?? [];
    const bytes = (file % 2 === 0 ? compressibleBytes : seededBytes)(`${key} ${before.length}`, SIZES[file] ?? 0);
    this.#versions.set(key, [...before, bytes]);
    this.origin.put(key, bytes);
  }

  #apply(name: string, storageLevel: StorageLevelName | undefined): Promise<void> {
    const source = { s3: this.origin.s3(`${name}/`) };
    return this.larder.apply(
      dataset(name, { source, storageLevel, cluster: this.cluster, refresh: { interval: '30s' } }),
    );
  }
}
