import { crc32 } from '@node-rs/crc32';
import { blockBytes, blockCount, partitionBytesFor } from '../../domain/blocks.ts';
import { newPartitionId } from '../../domain/write-id.ts';
import type { Extent } from '../../s3/write/write.ts';
import type { Peer } from '../peers/peer.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { Uses } from '../snapshots/state.ts';
import { BodyCutter } from './body-cutter.ts';
import type { PartitionTarget } from './incoming-partitions.ts';
import { noRoom } from './problems.ts';

type Targets = Map<string, PartitionTarget>;

/** Sends written bytes straight to the executors that are to hold them, as new partitions or as further copies. */
export class Uploader {
  constructor(
    private readonly state: Uses<'members' | 'buffers' | 'tierSizes' | 'meter' | 'uploadSlots'>,
    private readonly here: PartitionTarget,
  ) {}

  /** The copies that a commit needs. */
  get copies(): number {
    return Math.max(1, Math.min(this.state.entry.replication, this.state.members.size));
  }

  /** `onPartition` runs between two partitions, and may stop the upload by throwing. If anything fails, nothing is kept. */
  store(
    write: string,
    sizeBytes: number,
    body: AsyncIterable<Buffer>,
    onPartition?: () => Promise<unknown>,
  ): Promise<Extent[]> {
    const { level, tierSizes, meter, uploadSlots } = this.state;
    const partitionBytes = partitionBytesFor(level, tierSizes());
    return uploadSlots(async () => {
      const [cutter, extents] = [new BodyCutter(body), [] as Extent[]];
      try {
        for (let start = 0; start < sizeBytes; start += partitionBytes) {
          if (start > 0) await onPartition?.();
          const [id, size] = [newPartitionId(write), Math.min(partitionBytes, sizeBytes - start)];
          extents.push({ id, size, start: 0, end: size, holders: await this.#send(id, size, cutter, []) });
        }
        await cutter.finish();
        meter.writtenBytes += sizeBytes;
        return extents;
      } catch (error) {
        this.discard(extents);
        throw error;
      } finally {
        await cutter.close();
      }
    });
  }

  /** Gives a partition the copies that it lacks beside those of `holders`. */
  async addCopies(id: string, size: number, bytes: AsyncIterable<Buffer>, holders: string[]): Promise<void> {
    const cutter = new BodyCutter(bytes);
    await this.#send(id, size, cutter, holders).finally(() => cutter.close());
  }

  /** What this misses is freed when the write ends. */
  discard(extents: Extent[]): void {
    for (const name of new Set(extents.flatMap(({ holders }) => holders))) {
      const ids = extents.filter(({ holders }) => holders.includes(name)).map(({ id }) => id);
      this.#targetOf(name)
        ?.drop(ids)
        .catch(() => undefined);
    }
  }

  /** An executor that fails on the way is left out. The commit makes up for it. */
  async #send(id: string, size: number, cutter: BodyCutter, holders: string[]): Promise<string[]> {
    const targets = await this.#reserve(id, size, holders);
    const reserved = [...targets.values()];
    const buffers = [0, 1]
      .slice(0, blockCount(size))
      .map((block) => this.state.buffers.borrow(blockBytes(size, block)));
    let sending = Promise.resolve();
    try {
      for (let block = 0; block < blockCount(size); block++) {
        // One block is read from the client while the one before it is on its way.
        const raw = buffers[block % 2]?.bytes.subarray(0, blockBytes(size, block)) ?? Buffer.alloc(0);
        await cutter.fill(raw);
        await sending;
        (sending = toAll(targets, (target) => target.put(id, block, raw))).catch(() => undefined);
      }
      await sending;
      const outcomes: boolean[] = [];
      await toAll(targets, async (target) => void outcomes.push(await target.seal(id)));
      if (outcomes.includes(false)) throw noRoom(this.state.entry.name);
      return [...targets.keys()];
    } catch (error) {
      await sending.catch(() => undefined);
      for (const target of reserved) target.drop([id]).catch(() => undefined);
      throw error;
    } finally {
      for (const buffer of buffers) buffer.release();
    }
  }

  /** In the order of placement, so that repair has nothing to move unless an executor was full or away. */
  async #reserve(id: string, size: number, holders: string[]): Promise<Targets> {
    const { members, entry } = this.state;
    const targets: Targets = new Map();
    const wanted = this.copies - holders.length;
    let full = 0;
    for (const name of members.reachablePlacement().holders(id, members.size)) {
      const target = holders.includes(name) ? undefined : this.#targetOf(name);
      const reserved = await target?.reserve(id, size).catch(() => undefined);
      if (reserved === false) full++;
      if (target && reserved) targets.set(name, target);
      if (targets.size === wanted) return targets;
    }
    if (members.size - full >= this.copies && targets.size > 0) return targets;
    for (const target of targets.values()) target.drop([id]).catch(() => undefined);
    if (members.size - full < this.copies) throw noRoom(entry.name);
    throw new PeerUnavailable('Too few executors answer to hold the copies of this write. Try again.');
  }

  #targetOf(name: string): PartitionTarget | undefined {
    const peer = this.state.members.peers.get(name);
    return name === this.state.members.self ? this.here : peer && targetAt(peer, this.state.uid);
  }
}

/** Leaves out each target that fails, and throws only when none is left. */
async function toAll(targets: Targets, send: (target: PartitionTarget) => Promise<void>): Promise<void> {
  let failure: unknown;
  const sendTo = async ([name, target]: [string, PartitionTarget]): Promise<void> => {
    await send(target).catch((error: unknown) => {
      failure = error;
      targets.delete(name);
    });
  };
  await Promise.all([...targets].map(sendTo));
  if (targets.size === 0) throw failure;
}

function targetAt(peer: Peer, uid: string): PartitionTarget {
  const ask = async (body: object): Promise<boolean> => String(await peer.call(uid, 'partition', body)) === 'true';
  return {
    reserve: (id, size) => ask({ action: 'reserve', id, size }),
    put: async (id, block, raw) => {
      await peer.call(uid, `block/${id}/${block}/${crc32(raw)}`, raw);
    },
    seal: (id) => ask({ action: 'seal', id }),
    drop: async (ids) => {
      await ask({ action: 'drop', ids });
    },
  };
}
