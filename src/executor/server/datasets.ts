import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Catalog } from '../../api/catalog.ts';
import { parseWriteId, shortHash, writeKey } from '../../domain/write-id.ts';
import type { Bucket, Buckets } from '../../s3/bucket.ts';
import { type Write, WRITE_BUCKET_PREFIX } from '../../s3/write/write.ts';
import { Dataset, type ExecutorContext } from '../dataset/dataset.ts';
import { datasetsDir } from '../snapshots/state.ts';
import { WriteBucket } from '../write/write-bucket.ts';
import { RoomReclaimer } from './room-reclaimer.ts';

/** The datasets that this executor serves, kept in step with the catalog. */
export class Datasets implements Buckets {
  /** The catalog in force. */
  catalog: Catalog | undefined;
  ready = false;
  #byUid = new Map<string, Dataset>();
  #byHash = new Map<string | undefined, Dataset>();
  readonly reclaimer = new RoomReclaimer(() => this.values());
  #byName = new Map<string, Bucket>();
  #byKey = new Map<string, Bucket>();

  constructor(private readonly executor: ExecutorContext) {}

  get(uid: string): Dataset | undefined {
    return this.#byUid.get(uid);
  }

  values(): Dataset[] {
    return [...this.#byUid.values()];
  }

  all(): Iterable<Bucket> {
    return this.#byName.values();
  }

  named(name: string): Bucket | undefined {
    return this.#byName.get(name);
  }

  withKey(accessKeyId: string): Bucket | undefined {
    return this.#byKey.get(accessKeyId);
  }

  write(bucketName: string): Write | undefined {
    const id = bucketName.slice(WRITE_BUCKET_PREFIX.length);
    const dataset = bucketName.startsWith(WRITE_BUCKET_PREFIX)
      ? this.#byHash.get(parseWriteId(id)?.dataset)
      : undefined;
    const source = dataset?.state.entry.source;
    if (!dataset || source?.kind !== 'written') return undefined;
    return new WriteBucket(id, writeKey(id, source.writerToken), dataset.writes, (code) =>
      dataset.bucket.countError(code),
    );
  }

  /** Opens, updates and removes datasets to match the catalog. Calls must not overlap. */
  async apply(catalog: Catalog): Promise<void> {
    const { metrics, dataDir } = this.executor.services;
    const [before, previous] = [this.#byUid, this.catalog];
    const added = catalog.datasets
      .filter(({ uid }) => !before.has(uid))
      .map((entry) => new Dataset(this.executor, entry));
    for (const dataset of added) await dataset.restore();

    const kept = catalog.datasets.flatMap((entry) => {
      const dataset = before.get(entry.uid);
      dataset?.update(entry);
      if (!isDeepStrictEqual(catalog.settings, previous?.settings)) dataset?.materializer.forgetRefusals();
      return dataset ?? [];
    });
    const all = [...kept, ...added];
    this.#byUid = new Map(all.map((dataset) => [dataset.state.uid, dataset]));
    this.#byHash = new Map(all.map((dataset) => [shortHash(dataset.state.uid), dataset]));
    this.#byName = new Map(all.map(({ bucket }) => [bucket.name, bucket]));
    this.#byKey = new Map(all.map(({ bucket }) => [bucket.key.accessKeyId, bucket]));
    const removed = [...before].filter(([uid]) => !this.#byUid.has(uid));
    for (const [uid] of removed) metrics.forget(uid);
    for (const { state } of added) metrics.expose(state.uid, state.entry.name);

    await Promise.all(removed.map(([, dataset]) => dataset.close()));
    const onDisk = await readdir(datasetsDir(dataDir)).catch(() => []);
    await this.removeStrays(onDisk);
    this.catalog = catalog;
  }

  /** Removes all that is stored for datasets that are not in the catalog, such as a load that ended after its dataset. */
  async removeStrays(others: string[] = []): Promise<void> {
    const { storage } = this.executor;
    const { dataDir, metrics } = this.executor.services;
    for (const uid of new Set([...storage.datasets(), ...others])) {
      if (this.#byUid.has(uid)) continue;
      await storage.removeDataset(uid);
      await rm(join(datasetsDir(dataDir), uid), { recursive: true, force: true });
      metrics.forget(uid);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.values().map((dataset) => dataset.close()));
  }
}
