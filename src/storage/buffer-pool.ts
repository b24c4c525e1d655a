import { BLOCK_BYTES } from '../domain/blocks.ts';
import { type Slice, SMALL_SLICE_BYTES } from './tier.ts';

/** Room for a small slice that is widened to whole checksummed pages at both ends. */
const SMALL_BYTES = 2 * SMALL_SLICE_BYTES;
const MAX_IDLE = 16;

/** Reusing buffers is what makes bulk reads fast: fresh ones cost page faults and garbage collection. */
export class BufferPool {
  readonly #small: Buffer[] = [];
  readonly #large: Buffer[] = [];

  /** At most a block's worth. */
  borrow(length: number): Slice {
    const [idle, size] = length <= SMALL_BYTES ? [this.#small, SMALL_BYTES] : [this.#large, BLOCK_BYTES];
    const buffer = idle.pop() ?? Buffer.allocUnsafeSlow(size);
    let returned = false;
    const release = (): void => {
      if (!returned && idle.length < MAX_IDLE) idle.push(buffer);
      returned = true;
    };
    return { bytes: buffer.subarray(0, length), release };
  }
}
