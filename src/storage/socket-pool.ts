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

export type Address = { path: string } | { host: string; port: number };

/** Undefined until enough has been received. Throws on nonsense. */
export type ParseHead<Head extends Frame> = (received: Buffer) => Head | undefined;

/** The request that a connection is waiting on. */
interface Pending {
  /** Says whether the whole reply has come, and if so hands it over. */
  take(received: Buffer): boolean;
  reject(reason: unknown): void;
}

/**
 * Requests whose replies are read straight into a buffer that the connection owns, and lent out from there. General
 * clients allocate and copy each chunk, which halves the speed of bulk reads.
 */
export class SocketPool {
  readonly #all = new Set<Connection>();
  readonly #idleSmall: Connection[] = [];
  readonly #idleLarge: Connection[] = [];

  constructor(
    private readonly address: Address,
    /** A connection is closed this long after its last request, answered or not. */
    private readonly timeoutMs: number,
  ) {}

  /** `bodyBytes` is the most that the reply's body may be. */
  exchange<Head extends Frame>(
    request: (string | Buffer)[],
    bodyBytes: number,
    parse: ParseHead<Head>,
  ): Promise<Reply<Head>> {
    const small = bodyBytes <= SMALL_SLICE_BYTES;
    const idle = small ? this.#idleSmall : this.#idleLarge;
    const connection = idle.pop() ?? this.#open(idle, small ? SMALL_SLICE_BYTES : BLOCK_BYTES);
    return new Promise((resolve, reject) => {
      let head: Head | undefined;
      let released = false;
      const release = (): void => {
        if (!released && !connection.closed) idle.push(connection);
        released = true;
      };
      const take = (received: Buffer): boolean => {
        head ??= parse(received);
        if (!head || received.length < head.end) return false;
        resolve({ head, bytes: received.subarray(head.bodyStart, head.bodyEnd), release });
        return true;
      };
      connection.send(request, { take, reject });
    });
  }

  /** Fails every request that is waiting. Bytes on loan stay good, and the pool can be used again. */
  reset(reason: Error): void {
    for (const connection of this.#all) connection.close(reason);
  }

  #open(idle: Connection[], bodyBytes: number): Connection {
    const buffer = Buffer.allocUnsafeSlow(bodyBytes + HEAD_ROOM_BYTES);
    const connection = new Connection(this.address, this.timeoutMs, buffer, () => {
      this.#all.delete(connection);
      if (idle.includes(connection)) idle.splice(idle.indexOf(connection), 1);
    });
    this.#all.add(connection);
    return connection;
  }
}

class Connection {
  closed = false;
  readonly #socket: Socket;
  readonly #timer: NodeJS.Timeout;
  #received = 0;
  #pending: Pending | undefined;

  constructor(
    address: Address,
    timeoutMs: number,
    private readonly buffer: Buffer,
    private readonly onClose: () => void,
  ) {
    const onread = { buffer: () => buffer.subarray(this.#received), callback: (length: number) => this.#take(length) };
    this.#socket = connect({ ...address, noDelay: true, onread });
    this.#socket.on('error', (error) => this.close(error));
    this.#socket.on('close', () => this.close(new Error('the connection closed')));
    this.#timer = setTimeout(() => this.close(new Error(`no reply in ${timeoutMs} ms`)), timeoutMs);
  }

  send(request: (string | Buffer)[], pending: Pending): void {
    this.#pending = pending;
    this.#timer.refresh();
    this.#socket.cork();
    for (const part of request) this.#socket.write(part, 'latin1');
    this.#socket.uncork();
  }

  close(reason: unknown): void {
    if (this.closed) return;
    this.closed = true;
    clearTimeout(this.#timer);
    this.#socket.destroy();
    this.#pending?.reject(reason);
    this.onClose();
  }

  #take(length: number): boolean {
    try {
      if (!this.#pending) throw new Error('received bytes that were not asked for');
      this.#received += length;
      if (this.#pending.take(this.buffer.subarray(0, this.#received))) [this.#pending, this.#received] = [undefined, 0];
      else if (this.#received === this.buffer.length) throw new Error('the reply is larger than asked for');
    } catch (error) {
      this.close(error);
    }
    return true;
  }
}
