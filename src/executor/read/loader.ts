import pLimit from 'p-limit';
import { sliceBytes } from '../../domain/blocks.ts';
import type { ByteRange } from '../../domain/range.ts';
import type { Partition, Snapshot } from '../../domain/snapshot.ts';
import { WriteFailed } from '../../storage/partition-writer.ts';
import type { Peer } from '../peers/peer.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { LineageReader } from '../recompute/lineage-reader.ts';
import type { Uses } from '../snapshots/state.ts';
import { Load } from './load.ts';
import type { RepairThrottle } from './repair-throttle.ts';

const MAX_LOADS = 32;

/** Why a partition is being loaded. */
export interface Purpose {
  /** A peer that is known to have just got it. */
  holder?: Peer | undefined;
  /** A repair is paced and counted, and copies from peers only. */
  repair?: boolean;
}

export interface Loading {
  load: Load;
  /** Whether the partition is now held here. False means that there is no room. */
  done: Promise<boolean>;
}

/** Brings one dataset's partitions into this executor's tiers: from a peer, else from lineage, and each only once. */
export class Loader {
  readonly #loading = new Map<string, Loading>();
  readonly #fewAtOnce = pLimit(MAX_LOADS);

  constructor(
    private readonly state: Uses<'locations' | 'members' | 'blocks' | 'buffers' | 'meter'>,
    private readonly lineage: LineageReader,
    private readonly limits: { inFlight: { runs: number }; repairThrottle: RepairThrottle },
  ) {}

  /** Joins the load that is under way, or starts one. */
  begin(snapshot: Snapshot, partition: Partition, purpose: Purpose = {}): Loading {
    const under = this.#loading.get(partition.id);
    if (under) return under;
    const { buffers, meter } = this.state;
    const { inFlight, repairThrottle } = this.limits;
    const peers = new Set([
      purpose.holder,
      ...this.state.locations.holdersOf(snapshot, partition),
      ...this.state.locations.loadersOf(partition),
    ]);
    const load: Load = new Load({
      size: partition.size,
      buffers,
      inFlight,
      fetch: (range, signal) => this.#bytes({ snapshot, partition, purpose, peers, load }, range, signal),
      onBlock: async (raw) => {
        await meter.sampleCompression(raw);
        if (!purpose.repair) return;
        meter.repairBytes += raw.length;
        await repairThrottle.pay(raw.length, () => load.hasReaders || this.state.signal.aborted);
      },
    });
    const done = this.#fewAtOnce(() => this.#run(partition, load)).finally(() => {
      this.#loading.delete(partition.id);
      load.end();
    });
    // Replication starts here, because the reader that caused the load may already have its bytes and be gone.
    done.then((held) => (held && load.cold ? this.#replicate(partition) : undefined)).catch(() => undefined);
    const loading = { load, done };
    this.#loading.set(partition.id, loading);
    return loading;
  }

  /** Asks the partition's executors in order until one holds it. False when none has room. */
  async ensureCached(snapshot: Snapshot, partition: Partition): Promise<boolean> {
    for (const peer of this.state.locations.loadersOf(partition)) {
      const held = peer ? await this.#ask(peer, partition) : await this.begin(snapshot, partition).done;
      if (held) return true;
    }
    return false;
  }

  async #run(partition: Partition, load: Load): Promise<boolean> {
    const { blocks } = this.state;
    if (blocks.holds(partition.id)) return true;
    const writer = await blocks.admit(partition, this.state.level);
    if (!writer) return false;
    try {
      await load.fill(writer, this.state.signal);
      await blocks.commit(writer);
      await blocks.makeDurable(partition.id, { sync: true });
      return true;
    } catch (error) {
      await blocks.abort(writer, error);
      if (error instanceof WriteFailed) return false;
      throw error;
    }
  }

  /** Peers' reports are up to a second old, so the other executors that should have a copy are asked too. */
  async *#bytes(
    job: { snapshot: Snapshot; partition: Partition; purpose: Purpose; peers: Set<Peer | undefined>; load: Load },
    range: ByteRange,
    signal: AbortSignal,
  ): AsyncGenerator<Buffer> {
    const { snapshot, partition, purpose, peers, load } = job;
    let offset = range.start;
    for (const peer of peers) {
      while (peer?.reachable && peers.has(peer) && offset < range.end) {
        const request = {
          mode: 'copy',
          partition,
          offset,
          length: sliceBytes(offset, range.end),
          more: false,
        } as const;
        const slice = await peer.slices.slice(request).catch(() => undefined);
        if (!slice) peers.delete(peer);
        try {
          if (slice) yield slice.bytes;
        } finally {
          slice?.release();
        }
        offset += slice ? request.length : 0;
      }
    }
    if (offset === range.end) return;
    if ((purpose.repair ?? purpose.holder) && !load.hasReaders)
      throw new PeerUnavailable('No peer has the partition any more.');
    const first = !load.cold;
    load.cold = true;
    yield* this.lineage.read(snapshot, partition, { start: offset, end: range.end }, { signal, counts: first });
  }

  /** The other copies are made at once and at full speed. Any that fails is left to repair. */
  async #replicate(partition: Partition): Promise<void> {
    const { members } = this.state;
    const wanted = members.placement().holders(partition.id, this.state.entry.replication);
    const peers = wanted.flatMap((name) => members.peers.get(name) ?? []).filter((peer) => peer.reachable);
    await Promise.all(peers.map((peer) => this.#ask(peer, partition, members.self)));
  }

  async #ask(peer: Peer, partition: Partition, holder?: string): Promise<boolean> {
    try {
      return (
        JSON.parse((await peer.call(this.state.uid, 'load', { partition: partition.id, holder })).toString()) === true
      );
    } catch (error) {
      if (error instanceof PeerUnavailable) return false;
      throw error;
    }
  }
}
