import { noteGarbage } from '../recompute/garbage.ts';

/** Cuts a stream of chunks, of any sizes, into the buffers that it is asked to fill. */
export class BodyCutter {
  readonly #chunks: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(body: AsyncIterable<Buffer>) {
    this.#chunks = body[Symbol.asyncIterator]();
  }

  async fill(target: Buffer): Promise<void> {
    for (let filled = 0; filled < target.length;) {
      if (this.#rest.length === 0 && !(await this.#next())) throw new Error('a body ended before its length');
      const copied = this.#rest.copy(target, filled);
      [this.#rest, filled] = [this.#rest.subarray(copied), filled + copied];
    }
  }

  /** A body checks its checksums when it is read to its end, and throws then. */
  async finish(): Promise<void> {
    while (this.#rest.length === 0) if (!(await this.#next())) return;
    throw new Error('a body went on past its length');
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  async #next(): Promise<boolean> {
    const next = await this.#chunks.next();
    if (next.done) return false;
    noteGarbage(next.value.length);
    this.#rest = next.value;
    return true;
  }
}
