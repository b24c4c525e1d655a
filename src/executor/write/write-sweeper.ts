import type { WrittenSource } from '../../api/writes.ts';
import { tagOf } from '../../domain/write-id.ts';
import type { Uses } from '../snapshots/state.ts';
import type { IncomingPartitions } from './incoming-partitions.ts';

export function latestNumber({ commit, decided }: WrittenSource): number {
  return Math.max(commit?.number ?? 0, ...decided.map(({ number }) => number));
}

/** Frees the partitions that belong neither to the committed snapshot nor to a write that may yet be committed. */
export class WriteSweeper {
  /** What the last sweep went by, if it left nothing behind. */
  #sweptFor = '';

  constructor(
    private readonly state: Uses<'snapshot' | 'snapshots' | 'members' | 'blocks' | 'pins' | 'catalogVersion'>,
    private readonly incoming: IncomingPartitions,
    /** The undecided writes that this executor owns, or has staged. */
    private readonly ownWrites: () => string[],
  ) {}

  /** The tags of the writes whose bytes must be kept. */
  liveTags(): Set<string> {
    const { members, uid } = this.state;
    const peers = [...members.peers.values()].filter((peer) => !members.isLost(peer));
    // Bytes can arrive before the report that names their write. Every later report of its owner names it.
    for (const [tag, at] of this.incoming.receivedAt) {
      if (peers.every(({ askedAt }) => askedAt > at)) this.incoming.receivedAt.delete(tag);
    }
    const open = [...this.ownWrites(), ...peers.flatMap((peer) => peer.dataset(uid)?.writes?.open ?? [])];
    return new Set([...open.map(tagOf), ...this.incoming.receivedAt.keys()]);
  }

  sweep(source: WrittenSource): void {
    const { snapshot, blocks, pins, uid } = this.state;
    if (!this.#knowsEnough(source)) return;
    const live = this.liveTags();
    void this.incoming.expire((id) => !live.has(tagOf(id)) && !snapshot?.partition(id));
    const inputs = (): string => [snapshot?.header.id, blocks.revisionOf(uid), ...live].join();
    if (inputs() === this.#sweptFor) return;
    const strays = blocks.partitionsOf(uid).filter(({ id }) => !snapshot?.partition(id) && !live.has(tagOf(id)));
    const free = strays.filter(({ id }) => !pins.isBusy(id));
    for (const partition of free) blocks.drop(partition);
    this.#sweptFor = free.length === strays.length ? inputs() : '';
  }

  /** Nothing is freed on the word of a catalog that may be behind, or without the snapshot that says what to keep. */
  #knowsEnough(source: WrittenSource): boolean {
    const { snapshot, snapshots, members, catalogVersion } = this.state;
    const peerIsAhead = members.peers.values().some(({ report }) => (report?.catalogVersion ?? 0) > catalogVersion());
    if (!members.informed || peerIsAhead || latestNumber(source) < snapshots.highestSequence) return false;
    return source.commit === undefined || snapshot !== undefined;
  }
}
