import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand, paginateListObjectsV2, type S3Client } from '@aws-sdk/client-s3';
import { hasLostData } from '../../src/cli/writing/written-state.ts';
import { seededBytes } from '../../test/support/bytes.ts';
import type { Larder } from '../../test/support/larder.ts';
import { printHeader, printRow } from '../rig/figures.ts';
import { declareWritten } from '../rig/writes.ts';
import { CommitHistory, type Version } from './commit-history.ts';
import type { FaultLog } from './fault-log.ts';
import { Writer } from './writer.ts';

type Random = (below: number) => number;

const NAME = 'written';
const COPIES = 2;

/**
 * A written dataset under faults. Every listing must be the whole of one commit, and no older than the latest that was
 * answered. Every file must be that commit's. It may lose data only when faults have reached as many executors as it has copies.
 */
export class WrittenDataset {
  wrongs = 0;
  readonly #counts = { reads: 0, failed: 0, behind: 0 };
  readonly #history = new CommitHistory();
  /** The writes whose commits have lost data. */
  readonly #lost = new Set<string>();
  #clients: S3Client[] = [];
  #writer: Writer | undefined;

  constructor(
    private readonly larder: Larder,
    private readonly faults: FaultLog,
  ) {}

  async start(cluster: string, random: Random): Promise<void> {
    const endpoints = (await this.larder.executors(cluster)).map(({ endpoint }) => endpoint);
    const spec = { cluster, storageLevel: 'MEMORY_AND_DISK', replication: COPIES } as const;
    const routes = await declareWritten(this.larder, NAME, spec, () => endpoints[random(endpoints.length)] ?? '');
    this.#clients = await Promise.all(
      endpoints.map((_, executor) => this.larder.s3(NAME, { executor, maxAttempts: 1 })),
    );
    this.#writer = new Writer(routes, this.#history, endpoints, (what) => this.#wrong(what));
    if (!(await this.#writer.write(random, true))) throw new Error('The first write failed, before any fault.');
  }

  /** After a loss, it replaces the dataset. */
  async write(random: Random): Promise<void> {
    await this.#writer?.write(random, this.#lost.has(this.#history.current?.write ?? ''));
    await sleep(random(1500));
  }

  async read(random: Random): Promise<void> {
    this.#counts.reads++;
    await this.#readThrough(random(this.#clients.length), random).then(
      () => sleep(20),
      () => sleep(250, this.#counts.failed++),
    );
  }

  async watchStatus(): Promise<void> {
    const floor = this.#history.answered;
    const dataset = await this.larder.dataset(NAME);
    const { metadata, status } = dataset;
    const place = this.#history.versions.findIndex(({ write }) => write === status?.commit?.write);
    const version = this.#history.versions[place];
    // A write that landed twice would have taken two numbers.
    if (place < floor || status?.commit?.number !== place + 1) {
      this.#wrong(`after ${floor + 1} answered commits, the status has ${JSON.stringify(status?.commit)}`);
    } else if (version && hasLostData(dataset) && !this.#lost.has(version.write)) {
      this.#lost.add(version.write);
      const hit = new Set([
        ...this.faults.awayAt(performance.now()),
        ...this.faults.damaged(metadata.uid, version.sinceMs),
      ]);
      if (hit.size < COPIES)
        this.#wrong(`${version.write} lost data, though faults had reached only ${hit.size} executors`);
    }
    await sleep(200);
  }

  /** Once the faults have ended. The last commit must be whole, unless it lost data, and then the next must be. */
  async checkHealed(random: Random): Promise<void> {
    const intact = await this.#isWhole().catch(() => false);
    if (!intact) {
      await this.larder.waitUntil(NAME, hasLostData);
      await this.watchStatus();
    }
    if (!(await this.#writer?.write(random, true))) throw new Error('A write failed after the faults had ended.');
    for (const condition of ['Ready', 'Materialized', 'Replicated']) await this.larder.waitFor(NAME, condition);
    if (!(await this.#isWhole())) throw new Error('The written dataset is not its latest commit.');
    await this.watchStatus();
  }

  print(): void {
    const { replaced, appended, conflicts, failed } = this.#writer?.counts ?? {};
    printHeader('writes: replaced', 'appended', 'refused as a conflict', 'failed', 'commits that lost data');
    printRow(...[replaced, appended, conflicts, failed, this.#lost.size].map(String));
    printHeader('listings, each with a file', 'failed (no retries)', 'behind, from an executor that was away', 'wrong');
    printRow(...[this.#counts.reads, this.#counts.failed, this.#counts.behind, this.wrongs].map(String));
  }

  async #isWhole(): Promise<boolean> {
    const files = [...(this.#history.current?.files ?? [])];
    if (String(await this.larder.keys(NAME)) !== String(files.map(([key]) => key).sort())) return false;
    for (const executor of this.#clients.keys()) {
      for (const [key, { seed, size }] of files) {
        if (!seededBytes(seed, size).equals(await this.larder.read(NAME, key, executor)))
          this.#wrong(`${key} has wrong bytes`);
      }
    }
    return true;
  }

  async #readThrough(executor: number, random: Random): Promise<void> {
    const [client, floor] = [this.#clients[executor] as S3Client, this.#history.answered];
    const pages = await Array.fromAsync(paginateListObjectsV2({ client, pageSize: 2 + random(30) }, { Bucket: NAME }));
    const listed = pages.flatMap(({ Contents = [] }) => Contents);
    const place = this.#history.placeOf(new Map(listed.map(({ Key = '', Size = 0 }) => [Key, Size])));
    const version = this.#history.versions[place];
    if (!version) {
      this.#wrong(`a listing is of no commit: ${listed.map(({ Key }) => Key).join(' ')}`);
      return;
    }
    version.seen = true;
    if (place < floor) {
      if (this.faults.awayAt(performance.now()).includes(executor)) this.#counts.behind++;
      else this.#wrong(`executor ${executor} listed commit ${place + 1} after commit ${floor + 1} was answered`);
    }
    const { Key = '', ETag } = listed[random(listed.length)] ?? {};
    await this.#checkFile(client, version, Key, ETag);
  }

  /** Even a response that breaks off must have been right until then. */
  async #checkFile(client: S3Client, version: Version, Key: string, IfMatch: string | undefined): Promise<void> {
    const { seed = '', size = 0 } = version.files.get(Key) ?? {};
    const { Body } = await client.send(new GetObjectCommand({ Bucket: NAME, Key, IfMatch })).catch((error: unknown) => {
      const gone = ['NoSuchKey', 'PreconditionFailed'].includes((error as Error).name);
      if (gone && this.#history.versions.at(-1) === version) this.#wrong(`${Key} was listed, and then not there`);
      throw error;
    });
    const bytes = seededBytes(seed, size);
    let at = 0;
    for await (const chunk of Body as AsyncIterable<Buffer>) {
      if (!chunk.equals(bytes.subarray(at, at + chunk.length))) {
        this.#wrong(`${Key} is wrong from byte ${at}`);
        return;
      }
      at += chunk.length;
    }
    if (at !== size) this.#wrong(`${Key} ended quietly at byte ${at}, not ${size}`);
  }

  #wrong(what: string): void {
    console.error(`wrong write (${++this.wrongs}): ${what}`);
  }
}
