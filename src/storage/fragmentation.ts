import { BLOCK_BYTES } from '../domain/blocks.ts';
import { redisFragmentationAllowanceBytes } from '../domain/redis-settings.ts';
import type { TierLedger } from '../domain/tier-ledger.ts';
import type { Copy } from './tier.ts';

/**
 * The C library's allocator reuses free memory but does not give it back, so not all that is resident is of no use. Beside
 * each key lies at most one gap that is too small for a block. Whole blocks are counted with a gap of half a block, the
 * average, and a partition's index and last block with the largest.
 */
function unusableBytes({ totals, reservedBytes }: TierLedger<Copy>): number {
  return (totals.chargedBytes + reservedBytes) / 2 + totals.partitions * 2 * BLOCK_BYTES;
}

/**
 * Keeps Redis's resident memory within its container's limit. What is deleted from Redis can stay resident: for a
 * while, or for as long as other keys share its pages. So it counts as resident until a measurement says otherwise, and
 * what exceeds the limit's allowance comes off the tier's room. Redis's own defragmentation is missing from many builds.
 */
export class Fragmentation {
  #measuredBytes = 0;
  /** It only grows between measurements: what deleted keys had tied up stays resident until a purge. */
  #unusableBytes = 0;
  #deletedSinceBytes = 0;
  #addedSince = false;
  #measuring: Promise<void> | undefined;

  constructor(
    private readonly ledger: TierLedger<Copy>,
    /** Gives back what it can, then says what is resident but not in use. Undefined if Redis does not answer. */
    private readonly purge: () => Promise<number | undefined>,
  ) {}

  /** A copy, or room for one. */
  noteAdded(): void {
    this.#addedSince = true;
    this.#charge();
  }

  noteDeleted({ chargedBytes }: Copy): void {
    this.#deletedSinceBytes += chargedBytes;
    this.#charge();
  }

  /** Call it before evicting or refusing anything, so that neither is done on a guess. */
  async confirm(): Promise<void> {
    if (this.ledger.fragmentedBytes > 0 && this.#deletedSinceBytes > 0) await this.measure();
  }

  /** Measures early, so that an admission seldom has to wait for it. New copies count, since they may fill holes. */
  async watch(): Promise<void> {
    this.#charge();
    const changed = this.#addedSince || this.#deletedSinceBytes > 0;
    if (changed && this.#measuredBytes + this.#deletedSinceBytes > this.#allowanceBytes / 2) await this.measure();
  }

  /** A measurement that is under way may have begun before the latest deletions, so another follows it. */
  async measure(): Promise<void> {
    await this.#measuring;
    await (this.#measuring ??= this.#measureNow().finally(() => (this.#measuring = undefined)));
  }

  get #allowanceBytes(): number {
    return redisFragmentationAllowanceBytes(this.ledger.capacityBytes);
  }

  async #measureNow(): Promise<void> {
    const deletedBytes = this.#deletedSinceBytes;
    this.#addedSince = false;
    const bytes = await this.purge();
    if (bytes === undefined) return;
    this.#measuredBytes = bytes;
    this.#unusableBytes = 0;
    this.#deletedSinceBytes -= deletedBytes;
    this.#charge();
  }

  #charge(): void {
    this.#unusableBytes = Math.max(this.#unusableBytes, unusableBytes(this.ledger));
    const bytes = Math.min(this.#measuredBytes, this.#unusableBytes) + this.#deletedSinceBytes;
    this.ledger.fragmentedBytes = Math.max(0, bytes - this.#allowanceBytes);
  }
}
