import { connect, type Socket } from 'node:net';
import { BLOCK_BYTES } from '../domain/blocks.ts';
import { type Slice, SMALL_SLICE_BYTES } from './tier.ts';

const HEAD_ROOM_BYTES = 4096;

/** Where a reply's body lies, and where the reply ends. */
export interface Frame {
  bodyStart: number;
  bodyEnd: number;
  end: number;
}

export interface Reply<Head> extends Slice {
  readonly head: Head;
}

export interface SocketPoolOptions<Head> {
  address: { path: string } | { host: string; port: number };
  /** Undefined until enough has been received. Throws on nonsense. */
  parseHead: (received: Buffer) => Head | undefined;
  /** A connection is closed this long after its last request, answered or not. */
  timeoutMs: number;
}

/**
 * Requests whose replies are read straight into a buffer that the connection owns, and lent out from there. General
 * clients allocate and copy each chunk, which halves the speed of bulk reads.
 */
export class SocketPool<Head extends Frame> {
  readonly #all = new Set<Connection<Head>>();
  readonly #idleSmall: Connection<Head>[] = [];
  readonly #idleLarge: Connection<Head>[] = [];

  constructor(private readonly options: SocketPoolOptions<Head>) {}

  exchange(request: string, bodyBytes: number): Promise<Reply<Head>> {
    const small = bodyBytes <= SMALL_SLICE_BYTES;
    const idle = small ? this.#idleSmall : this.#idleLarge;
    return (idle.pop() ?? this.#open(idle, small ? SMALL_SLICE_BYTES : BLOCK_BYTES)).send(request);
  }

  /** Fails every request that is waiting. Bytes on loan stay good, and the pool can be used again. */
  reset(reason: Error): void {
    for (const connection of this.#all) connection.close(reason);
  }

  #open(idle: Connection<Head>[], bodyBytes: number): Connection<Head> {
    const connection = new Connection(this.options, Buffer.allocUnsafeSlow(bodyBytes + HEAD_ROOM_BYTES), {
      onIdle: () => idle.push(connection),
      onClose: () => {
        this.#all.delete(connection);
        if (idle.includes(connection)) idle.splice(idle.indexOf(connection), 1);
      },
    });
    this.#all.add(connection);
    return connection;
  }
}

class Connection<Head extends Frame> {
  readonly #socket: Socket;
  readonly #timer: NodeJS.Timeout;
  #received = 0;
  #head: Head | undefined;
  #waiter: PromiseWithResolvers<Reply<Head>> | undefined;
  #closed = false;

  constructor(
    private readonly options: SocketPoolOptions<Head>,
    private readonly buffer: Buffer,
    private readonly events: { onIdle: () => void; onClose: () => void },
  ) {
    const onread = { buffer: () => buffer.subarray(this.#received), callback: (length: number) => this.#take(length) };
    this.#socket = connect({ ...options.address, noDelay: true, onread });
    this.#socket.on('error', (error) => this.close(error));
    this.#socket.on('close', () => this.close(new Error('the connection closed')));
    this.#timer = setTimeout(() => this.close(new Error(`no reply in ${options.timeoutMs} ms`)), options.timeoutMs);
  }

  send(request: string): Promise<Reply<Head>> {
    this.#waiter = Promise.withResolvers();
    this.#timer.refresh();
    this.#socket.write(request, 'latin1');
    return this.#waiter.promise;
  }

  close(reason: unknown): void {
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#socket.destroy();
    this.#waiter?.reject(reason);
    this.events.onClose();
  }

  #take(length: number): boolean {
    try {
      if (!this.#waiter) throw new Error('received bytes that were not asked for');
      this.#received += length;
      const head = (this.#head ??= this.options.parseHead(this.buffer.subarray(0, this.#received)));
      if ((head?.end ?? this.#received + 1) > this.buffer.length) throw new Error('the reply is larger than asked for');
      if (head && this.#received >= head.end) this.#deliver(this.#waiter, head);
    } catch (error) {
      this.close(error);
    }
    return true;
  }

  #deliver(waiter: PromiseWithResolvers<Reply<Head>>, head: Head): void {
    this.#waiter = this.#head = undefined;
    this.#received = 0;
    let released = false;
    const release = (): void => {
      if (!released && !this.#closed) this.events.onIdle();
      released = true;
    };
    waiter.resolve({ head, bytes: this.buffer.subarray(head.bodyStart, head.bodyEnd), release });
  }
}
