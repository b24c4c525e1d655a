import { encodeHoldings, has, type Holdings, IN_MEMORY, isHeld, LEAVING, ON_DISK } from '../../domain/holdings.ts';
import type { Partition, Snapshot } from '../../domain/snapshot.ts';
import type { Uses } from '../snapshots/state.ts';

interface Taken {
  revision: number;
  holdings: Holdings;
  /** The copies held here. A partition that is in both tiers counts twice. */
  copies: number;
  encoded?: string;
}

/** What this executor holds of one snapshot, worked out again only when storage has changed. */
export class Inventory {
  /** When a copy was last marked as leaving, by `performance.now()`. */
  markedAt = 0;
  #leaving: ReadonlySet<number> = new Set();
  #taken: Taken | undefined;
  readonly #everHeld: Uint8Array;
  readonly #merged = new WeakSet<Holdings>();

  constructor(
    private readonly state: Uses<'blocks'>,
    readonly snapshot: Snapshot,
  ) {
    this.#everHeld = new Uint8Array(snapshot.partitions.length);
  }

  get holdings(): Holdings {
    return this.#take().holdings;
  }

  get encoded(): string {
    const taken = this.#take();
    return (taken.encoded ??= encodeHoldings(taken.holdings));
  }

  /** Storage has copies of the dataset that are not of this snapshot. */
  get hasStrays(): boolean {
    const { memory, disk } = this.state.blocks;
    const { uid } = this.state;
    return memory.ledger.totalsOf(uid).partitions + disk.ledger.totalsOf(uid).partitions > this.#take().copies;
  }

  markLeaving(indexes: readonly number[]): void {
    const added = indexes.some((index) => !this.#leaving.has(index));
    if (!added && indexes.length === this.#leaving.size) return;
    if (added) this.markedAt = performance.now();
    this.#leaving = new Set(indexes);
    this.#taken = undefined;
  }

  remember(holdings: Holdings): void {
    if (this.#merged.has(holdings)) return;
    this.#merged.add(holdings);
    holdings.forEach((flags, index) => {
      if (isHeld(flags)) this.#everHeld[index] = 1;
    });
  }

  /** Whether any executor has been seen with a copy. */
  wasCached({ index }: Partition): boolean {
    return this.#everHeld[index] === 1;
  }

  #take(): Taken {
    const { blocks } = this.state;
    const revision = blocks.revisionOf(this.state.uid);
    if (this.#taken?.revision === revision) return this.#taken;
    const holdings = new Uint8Array(this.snapshot.partitions.length);
    let copies = 0;
    for (const { id, index } of this.snapshot.partitions) {
      const flags = blocks.flags(id);
      copies += Number(has(flags, IN_MEMORY)) + Number(has(flags, ON_DISK));
      holdings[index] = isHeld(flags) && this.#leaving.has(index) ? flags | LEAVING : flags;
    }
    this.remember(holdings);
    return (this.#taken = { revision, holdings, copies });
  }
}
