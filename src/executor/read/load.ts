import { setImmediate } from 'node:timers/promises';
import { BLOCK_BYTES, blockAt, blockBytes, blockCount } from '../../domain/blocks.ts';
import type { ByteRange } from '../../domain/range.ts';
import type { BufferPool } from '../../storage/buffer-pool.ts';
import type { PartitionWriter } from '../../storage/partition-writer.ts';
import type { Slice } from '../../storage/tier.ts';

/** One connection to a far source is slow, so a large partition is fetched as several runs of blocks at once. */
const MAX_RUNS = 8;
const MIN_RUN_BLOCKS = 4;
/** For all loads together. A load may always have one run, so that a hanging source holds up no other dataset. */
const MAX_RUNS_IN_ALL = 16;

export interface LoadOptions {
  size: number;
  /** A chunk is good until the next is asked for. */
  fetch: (range: ByteRange, signal: AbortSignal) => AsyncIterable<Buffer>;
  /** Called with each block once it is stored. */
  onBlock: (raw: Buffer) => Promise<void>;
  buffers: BufferPool;
  inFlight: { runs: number };
}

/** The fetching of one partition, which every reader of it shares. A reader's block is fetched first. */
export class Load {
  /** Some of its bytes came from lineage. */
  cold = false;
  #writer: PartitionWriter | undefined;
  #ended = false;
  readonly #unclaimed: boolean[];
  readonly #awaited = new Map<number, PromiseWithResolvers<undefined>>();
  #lastClaimed = 0;

  constructor(private readonly options: LoadOptions) {
    this.#unclaimed = Array.from({ length: blockCount(options.size) }, () => true);
  }

  get hasReaders(): boolean {
    return this.#awaited.size > 0;
  }

  /** Undefined once the load has ended, well or badly: the bytes are then in the block manager, or not to be had. */
  async slice(offset: number, length: number): Promise<Slice | undefined> {
    const block = blockAt(offset);
    if (!this.#ended && !this.#writer?.has(block)) {
      const arrival = this.#awaited.get(block) ?? Promise.withResolvers();
      this.#awaited.set(block, arrival);
      await arrival.promise;
    }
    return this.#ended ? undefined : this.#writer?.read(offset, length).catch(() => undefined);
  }

  /** Puts every block. When it rejects, no put is still under way. */
  async fill(writer: PartitionWriter, signal: AbortSignal): Promise<void> {
    this.#writer = writer;
    const { inFlight } = this.options;
    const stop = new AbortController();
    const onAbort = (): void => stop.abort(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener('abort', onAbort);
    const wanted = Math.min(MAX_RUNS, Math.ceil(this.#unclaimed.length / MIN_RUN_BLOCKS));
    const runs = Math.max(1, Math.min(wanted, MAX_RUNS_IN_ALL - inFlight.runs));
    inFlight.runs += runs;
    const work = async (): Promise<void> => {
      try {
        for (let run = this.#claim(); run && !stop.signal.aborted; run = this.#claim())
          await this.#fetch(run, writer, stop.signal);
      } catch (error) {
        stop.abort(error);
      } finally {
        inFlight.runs--;
      }
    };
    const first = work();
    // The other runs would compete with the block that a reader is waiting for.
    const [awaited] = this.#awaited.values();
    if (awaited && runs > 1) await Promise.race([awaited.promise, first]).then(() => setImmediate());
    await Promise.all([first, ...Array.from({ length: runs - 1 }, work)]);
    signal.removeEventListener('abort', onAbort);
    stop.signal.throwIfAborted();
  }

  end(): void {
    this.#ended = true;
    for (const arrival of this.#awaited.values()) arrival.resolve(undefined);
  }

  /** Picks the next run of blocks to fetch: from one that a reader waits for, or else from where the last run ended. */
  #claim(): { start: number; end: number } | undefined {
    const unclaimed = this.#unclaimed;
    const choices = [...this.#awaited.keys(), unclaimed.indexOf(true, this.#lastClaimed), unclaimed.indexOf(true)];
    const start = choices.find((block) => unclaimed[block]);
    if (start === undefined) return undefined;
    const runBlocks = Math.max(MIN_RUN_BLOCKS, Math.ceil(unclaimed.length / MAX_RUNS));
    let end = start;
    while (end - start < runBlocks && unclaimed[end]) unclaimed[end++] = false;
    this.#lastClaimed = end;
    return { start, end };
  }

  async #fetch(run: { start: number; end: number }, writer: PartitionWriter, signal: AbortSignal): Promise<void> {
    const { size, fetch, buffers, onBlock } = this.options;
    const range = { start: run.start * BLOCK_BYTES, end: Math.min(size, run.end * BLOCK_BYTES) };
    const buffer = buffers.borrow(blockBytes(size, run.start));
    let [block, filled] = [run.start, 0];
    try {
      for await (const chunk of fetch(range, signal)) {
        for (let taken = 0; taken < chunk.length;) {
          if (block === run.end) throw new Error('more bytes arrived than were asked for');
          const raw = buffer.bytes.subarray(0, blockBytes(size, block));
          const copied = chunk.copy(raw, filled, taken);
          taken += copied;
          filled += copied;
          if (filled < raw.length) continue;
          await writer.put(block, raw);
          this.#awaited.get(block)?.resolve(undefined);
          await onBlock(raw);
          [block, filled] = [block + 1, 0];
        }
      }
      if (block < run.end) throw new Error('fewer bytes arrived than were asked for');
    } finally {
      buffer.release();
    }
  }
}
