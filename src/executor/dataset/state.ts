import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { CatalogDataset } from '../../api/catalog.ts';
import type { DatasetReport } from '../../api/report.ts';
import { decodeHoldings, type Holdings, IN_MEMORY, has, isHeld } from '../../domain/holdings.ts';
import { type Partition, sameLayout, type Snapshot } from '../../domain/snapshot.ts';
import { STORAGE_LEVELS, type StorageLevel } from '../../domain/storage-level.ts';
import { openSource } from '../../lineage/sources/open-source.ts';
import type { Source } from '../../lineage/sources/source.ts';
import type { ExecutorContext } from '../context.ts';
import type { Meter } from '../meter.ts';
import type { Peer } from '../peers/peer.ts';
import { StoredJson } from '../stored-json.ts';
import { Activity } from './activity.ts';

/** Reads that began with replaced credentials get this long to finish. */
const CLOSE_OLD_SOURCE_MS = 60_000;
const NO_HOLDINGS: Holdings = new Uint8Array();

function controller(): AbortController {
  const made = new AbortController();
  setMaxListeners(0, made.signal);
  return made;
}

export function datasetsDir(dataDir: string): string {
  return join(dataDir, 'datasets');
}

/** What the parts of one dataset on one executor share. */
export class DatasetState {
  readonly uid: string;
  readonly dir: string;
  readonly log: Logger;
  readonly meter: Meter;
  readonly activity: Activity;
  source: Source;
  /** Always of the entry's source, though perhaps of an earlier transform. */
  snapshot: Snapshot | undefined;
  readonly #life = controller();
  #lineage = controller();
  readonly #decoded = new WeakMap<Peer, { text: string; holdings: Holdings }>();

  constructor(
    readonly executor: ExecutorContext,
    public entry: CatalogDataset,
  ) {
    this.uid = entry.uid;
    this.dir = join(datasetsDir(executor.dataDir), entry.uid);
    this.log = executor.log.child({ dataset: entry.name });
    this.meter = executor.metrics.meter(entry.uid);
    this.activity = new Activity(new StoredJson(join(this.dir, 'activity.json.gz'), this.log));
    this.source = openSource(entry.source, entry.include);
  }

  get level(): StorageLevel {
    return STORAGE_LEVELS[this.entry.level];
  }

  get caches(): boolean {
    return this.entry.level !== 'NONE';
  }

  get dormant(): boolean {
    return this.activity.isDormant(this.entry);
  }

  /** Aborted when the dataset is removed or the executor stops. */
  get signal(): AbortSignal {
    return this.#life.signal;
  }

  /** Aborted then, and when the source or the transform changes. */
  get lineageSignal(): AbortSignal {
    return this.#lineage.signal;
  }

  update(entry: CatalogDataset): void {
    const before = this.entry;
    this.entry = entry;
    if (entry.sourceId !== before.sourceId) this.snapshot = undefined;
    if (entry.lineageId !== before.lineageId) {
      this.#lineage.abort(new Error("the dataset's lineage has changed"));
      this.#lineage = controller();
    }
    if (entry.include === before.include && isDeepStrictEqual(entry.source, before.source)) return;
    const old = this.source;
    setTimeout(() => old.close(), CLOSE_OLD_SOURCE_MS).unref();
    this.source = openSource(entry.source, entry.include);
  }

  close(): void {
    for (const each of [this.#life, this.#lineage]) each.abort(new Error('the dataset is no longer served here'));
    this.source.close();
  }

  /** From the reachable peers that are on the same spec. */
  peerReports(): DatasetReport[] {
    return [...this.executor.members.peers.values()].flatMap((peer) => {
      const report = peer.dataset(this.uid);
      return peer.reachable && report?.revision === this.entry.revision ? [report] : [];
    });
  }

  /** Empty unless the peer is on this snapshot and has carried out the same requests to clear. */
  holdingsOf(peer: Peer, snapshot: Snapshot): Holdings {
    const report = peer.dataset(this.uid);
    if (!report || !sameLayout(report.snapshot, snapshot.header)) return NO_HOLDINGS;
    if (report.cleared !== this.activity.state.cleared) return NO_HOLDINGS;
    const known = this.#decoded.get(peer);
    if (known?.text === report.holdings) return known.holdings;
    const holdings = decodeHoldings(report.holdings);
    this.#decoded.set(peer, { text: report.holdings, holdings });
    return holdings;
  }

  /** The reachable peers that last reported a copy: those with it in memory first, and otherwise spread evenly. */
  holdersOf(snapshot: Snapshot, { index }: Partition): Peer[] {
    const [inMemory, onDisk]: [Peer[], Peer[]] = [[], []];
    for (const peer of this.executor.members.peers.values()) {
      const flags = peer.reachable ? this.holdingsOf(peer, snapshot)[index] : 0;
      if (isHeld(flags)) (has(flags, IN_MEMORY) ? inMemory : onDisk).push(peer);
    }
    return [...inMemory.splice(index % (inMemory.length || 1)), ...inMemory, ...onDisk];
  }

  /** The executors that should load a partition now, in order. Undefined stands for this one. */
  loadersOf({ id }: Partition): (Peer | undefined)[] {
    const { members } = this.executor;
    const names = this.caches ? members.reachablePlacement().holders(id, this.entry.replication) : [];
    return names.map((name) => members.peers.get(name));
  }
}
