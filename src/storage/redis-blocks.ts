import { type Frame, SocketPool } from './socket-pool.ts';
import { CopyLost, type Slice, SMALL_SLICE_BYTES } from './tier.ts';

/** Reads up to this size that come together share one round trip, which costs far more than their bytes. */
const BATCHED_BYTES = 16 * 1024;
const MAX_BATCH = 64;
/** Redis has one thread, so more would only fill its buffers, or its queue of connections when it pauses. */
const MAX_CONNECTIONS = 16;

interface Replies extends Frame {
  /** Where each reply's bytes start and end. */
  spans: [number, number][];
}

interface Read {
  command: string;
  length: number;
  answer: PromiseWithResolvers<Slice>;
}

/** Finds the end of so many replies in Redis's protocol. A simple string, such as OK, has no bytes. */
function parseReplies(received: Buffer, count: number): Replies | undefined {
  const spans: Replies['spans'] = [];
  let end = 0;
  while (spans.length < count) {
    const bodyStart = received.indexOf(0x0a, end) + 1;
    if (bodyStart === 0) return undefined;
    const line = received.toString('latin1', end, bodyStart - 2);
    if (!/^(\$\d|\+)/.test(line)) throw new Error(`Redis answered ${line}`);
    const bodyEnd = bodyStart + (line.startsWith('$') ? Number(line.slice(1)) : 0);
    end = line.startsWith('$') ? bodyEnd + 2 : bodyEnd;
    spans.push([bodyStart, bodyEnd]);
  }
  return { bodyStart: 0, bodyEnd: end, end, spans };
}

/** Moves blocks to and from Redis without copying them. Keys must need no quoting. */
export class RedisBlocks {
  readonly #pool: SocketPool;
  #batch: Read[] = [];
  #batchBytes = 0;

  constructor(socketPath: string, timeoutMs: number) {
    this.#pool = new SocketPool({ address: { path: socketPath }, timeoutMs, maxConnections: MAX_CONNECTIONS });
  }

  async set(key: string, value: Buffer): Promise<void> {
    const head = `*3\r\n$3\r\nSET\r\n$${key.length}\r\n${key}\r\n$${value.length}\r\n`;
    (await this.#pool.exchange([head, value, '\r\n'], 0, (received) => parseReplies(received, 1))).release();
  }

  getRange(key: string, start: number, end: number): Promise<Slice> {
    const read = {
      command: `GETRANGE ${key} ${start} ${end - 1}\r\n`,
      length: end - start,
      answer: Promise.withResolvers<Slice>(),
    };
    if (read.length > BATCHED_BYTES) {
      void this.#send([read], read.length);
    } else {
      if (this.#batch.length === MAX_BATCH || this.#batchBytes + read.length > SMALL_SLICE_BYTES) this.#flush();
      if (this.#batch.push(read) === 1) setImmediate(() => this.#flush());
      this.#batchBytes += read.length;
    }
    return read.answer.promise;
  }

  reset(reason: Error): void {
    this.#pool.reset(reason);
  }

  #flush(): void {
    if (this.#batch.length > 0) void this.#send(this.#batch, this.#batchBytes);
    this.#batch = [];
    this.#batchBytes = 0;
  }

  async #send(reads: Read[], bytes: number): Promise<void> {
    try {
      const commands = reads.map(({ command }) => command).join('');
      const reply = await this.#pool.exchange([commands], bytes, (received) => parseReplies(received, reads.length));
      // The reply's buffer goes back when the last of its slices does.
      let onLoan = reads.length;
      const release = (): void => {
        if (--onLoan === 0) reply.release();
      };
      for (const [at, { length, answer }] of reads.entries()) {
        const found = reply.bytes.subarray(...(reply.head.spans[at] ?? [0, 0]));
        if (found.length === length) {
          answer.resolve({ bytes: found, release });
        } else {
          release();
          answer.reject(new CopyLost('Redis no longer has the block'));
        }
      }
    } catch (error) {
      for (const { answer } of reads) answer.reject(error);
    }
  }
}
