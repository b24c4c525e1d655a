import { BLOCK_BYTES } from '../../domain/blocks.ts';
import { SMALL_SLICE_BYTES } from '../../storage/tier.ts';

const WIDE_LANES = 12;
const NARROW_TOTAL_BYTES = 16 * 2 ** 20;
const MIN_SLICE_BYTES = 16 * 1024;

/**
 * Bounds the memory that responses hold, however many readers stop reading. A few get whole blocks and read one ahead.
 * The rest get slices that shrink as their number grows.
 */
export class Lanes {
  #responses = 0;
  #wide = 0;

  enter(): Lane {
    this.#responses++;
    const lane: Lane = {
      wide: false,
      sliceBytes: (remainingBytes) => {
        if (!lane.wide && remainingBytes > SMALL_SLICE_BYTES && this.#wide < WIDE_LANES) {
          lane.wide = true;
          this.#wide++;
        }
        if (lane.wide) return BLOCK_BYTES;
        return Math.max(MIN_SLICE_BYTES, Math.min(SMALL_SLICE_BYTES, Math.floor(NARROW_TOTAL_BYTES / this.#responses)));
      },
      leave: () => {
        this.#responses--;
        if (lane.wide) this.#wide--;
      },
    };
    return lane;
  }
}

export interface Lane {
  wide: boolean;
  sliceBytes(remainingBytes: number): number;
  leave(): void;
}
