import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { LOOPBACK } from '../../api/routes.ts';
import { messageOf, Problem } from '../../domain/problem.ts';
import type { Tunnel } from './tunnel.ts';

/** A port on this machine. Each connection to it gets a tunnel of its own, so the port outlives any pod. */
export class Forward {
  readonly #server = createServer({ noDelay: true }, (socket) => void this.#serve(socket));
  readonly #sockets = new Set<Socket>();
  #usedAtMs = Date.now();
  /** Why the latest connection got no tunnel. Its client sees only that it was closed. */
  failure: unknown;

  private constructor(private readonly openTunnel: (signal: AbortSignal) => Promise<Tunnel>) {}

  static async listen(port: number, openTunnel: (signal: AbortSignal) => Promise<Tunnel>): Promise<Forward> {
    const forward = new Forward(openTunnel);
    try {
      await once(forward.#server.listen(port, LOOPBACK), 'listening');
      return forward;
    } catch (error) {
      const message = `Port ${port} cannot be used (${messageOf(error)}). Choose another with --port.`;
      throw Problem.stalled('PortUnavailable', message, error);
    }
  }

  get endpoint(): string {
    return `http://${LOOPBACK}:${(this.#server.address() as AddressInfo).port}`;
  }

  /** The time since the last connection ended. */
  get idleMs(): number {
    return this.#sockets.size > 0 ? 0 : Date.now() - this.#usedAtMs;
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  async #serve(socket: Socket): Promise<void> {
    const gone = new AbortController();
    this.#sockets.add(socket);
    socket.on('error', () => socket.destroy());
    socket.once('close', () => {
      gone.abort();
      this.#sockets.delete(socket);
      this.#usedAtMs = Date.now();
    });
    this.failure = undefined;
    const tunnel = await this.openTunnel(gone.signal).catch((error: unknown) => {
      this.failure = error;
    });
    // A connection that breaks is the client's to retry, as it would be without the forward.
    await tunnel?.carry(socket).catch(() => undefined);
    tunnel?.close();
    socket.destroy();
  }
}
