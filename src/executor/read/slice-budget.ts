import { BLOCK_BYTES } from '../../domain/blocks.ts';
import { SMALL_SLICE_BYTES } from '../../storage/tier.ts';

const MAX_WIDE_RESPONSES = 12;
const NARROW_TOTAL_BYTES = 16 * 2 ** 20;
const MIN_SLICE_BYTES = 16 * 1024;

/**
 * Bounds the memory that responses hold, however many readers stop reading. A few get whole blocks and read one ahead.
 * The rest get slices that shrink as their number grows.
 */
export class SliceBudget {
  #responses = 0;
  #wide = 0;

  enter(): SliceAllowance {
    this.#responses++;
    const allowance: SliceAllowance = {
      wide: false,
      sliceBytes: (remainingBytes) => {
        if (!allowance.wide && remainingBytes > SMALL_SLICE_BYTES && this.#wide < MAX_WIDE_RESPONSES) {
          allowance.wide = true;
          this.#wide++;
        }
        if (allowance.wide) return BLOCK_BYTES;
        return Math.max(MIN_SLICE_BYTES, Math.min(SMALL_SLICE_BYTES, Math.floor(NARROW_TOTAL_BYTES / this.#responses)));
      },
      leave: () => {
        this.#responses--;
        if (allowance.wide) this.#wide--;
      },
    };
    return allowance;
  }
}

export interface SliceAllowance {
  wide: boolean;
  sliceBytes(remainingBytes: number): number;
  leave(): void;
}
