import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { S3Place } from '../../src/api/catalog.ts';
import { type Exchange, sendError } from './origin/exchange.ts';
import { serveS3, type Uploads } from './origin/s3.ts';
import {
  DEFAULT_SETTINGS,
  type Fault,
  ObjectStore,
  type OriginObject,
  type OriginSettings,
  type Traffic,
} from './origin/state.ts';
import { serveWeb, WEB_ROOT } from './origin/web.ts';

export { compressibleBytes, seededBytes } from './bytes.ts';
export type { Fault, OriginSettings, Traffic };

export type OriginOptions = Partial<OriginSettings> & { host?: string; port?: number };

/**
 * A server in this process with one set of objects, which it serves both as an S3 bucket and over plain HTTP.
 *
 *     const origin = await startOrigin();
 *     origin.put('events/a.bin', seededBytes('a', 1000));
 *     const source = { s3: origin.s3('events/') };   // or { http: { urls: [origin.url('events/a.bin')] } }
 *     origin.inject({ kind: 'throttle', times: 3 });
 *     expect(origin.traffic().bytes).toBe(1000);
 */
export async function startOrigin({ host = '127.0.0.1', port = 0, ...settings }: OriginOptions = {}): Promise<Origin> {
  const origin = new Origin({ ...DEFAULT_SETTINGS, ...settings });
  await origin.listen(host, port);
  return origin;
}

export class Origin {
  readonly settings: OriginSettings;
  readonly #objects = new ObjectStore();
  readonly #uploads: Uploads = new Map();
  readonly #traffic = new Map<string | undefined, Traffic>();
  readonly #server = createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
    this.#serve(request, response).catch(() => response.destroy());
  });
  #faults: Fault[] = [];

  constructor(settings: OriginSettings) {
    this.settings = settings;
  }

  async listen(host: string, port: number): Promise<void> {
    await once(this.#server.listen(port, host), 'listening');
  }

  get endpoint(): string {
    const { address, port } = this.#server.address() as AddressInfo;
    return `http://${isIPv6(address) ? `[${address}]` : address}:${port}`;
  }

  /** For `spec.source.s3` or `spec.checkpoint.s3`. */
  s3(prefix = ''): { bucket: string; prefix: string; endpoint: string } {
    return { bucket: this.settings.bucket, prefix, endpoint: this.endpoint };
  }

  /** The same as a catalog gives it to executors, with the key that the origin wants now. */
  place(prefix = ''): S3Place {
    const { region = 'us-east-1', accessKey = 'anonymous' } = this.settings;
    return { kind: 's3', ...this.s3(prefix), region, credentials: accessKey };
  }

  /** An object's address over plain HTTP. */
  url(key: string): string {
    return `${this.endpoint}/${WEB_ROOT}/${key.split('/').map(encodeURIComponent).join('/')}`;
  }

  put(key: string, body: Buffer | string, headers?: Record<string, string>): void {
    this.#objects.put(key, typeof body === 'string' ? Buffer.from(body) : body, headers);
  }

  /** Over S3 the object is then listed with that class, and a GET gets 403 InvalidObjectState. Its ETag stays. */
  archive(key: string, storageClass = 'GLACIER'): void {
    this.#existing(key).archivedAs = storageClass;
  }

  restore(key: string): void {
    this.#existing(key).archivedAs = undefined;
  }

  get(key: string): Buffer | undefined {
    return this.#objects.get(key)?.body;
  }

  delete(key: string): void {
    this.#objects.delete(key);
  }

  keys(prefix = ''): string[] {
    return this.#objects.keys().filter((key) => key.startsWith(prefix));
  }

  get unfinishedUploads(): number {
    return this.#uploads.size;
  }

  /** What was asked for and sent so far: of one key, of the bucket itself (the key ''), or in all. */
  traffic(key?: string): Traffic {
    return { requests: 0, bytes: 0, ...this.#traffic.get(key) };
  }

  resetTraffic(): void {
    this.#traffic.clear();
  }

  /** The first fault that matches a request applies. A source that goes down wholly also drops its connections. */
  inject(fault: Fault): void {
    this.#faults.push({ ...fault });
    if (fault.kind === 'down' && Object.keys(fault).length === 1) this.#server.closeAllConnections();
  }

  /** Ends every fault for requests to come. One that is hanging stays so, until its client gives up. */
  heal(): void {
    this.#faults = [];
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
  }

  #existing(key: string): OriginObject {
    const object = this.#objects.get(key);
    if (!object) throw new Error(`The origin has no object "${key}".`);
    return object;
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    // A URL parser would drop the `..` segments that a key may have.
    const [, bucket = '', path = '', search] = /^\/([^/?]*)\/?([^?]*)(.*)$/.exec(request.url ?? '') ?? [];
    // The SDK doubles the slash after the name of a directory bucket whose endpoint is an IP address.
    const key = decodeURIComponent(bucket.endsWith('--x-s3') ? path.replace(/^\//, '') : path);
    const fault = this.#takeFault(key, request.method);
    const exchange: Exchange = {
      request,
      response,
      bucket,
      key,
      query: new URLSearchParams(search),
      settings: this.settings,
      objects: this.#objects,
      fault,
      countBytes: (bytes) => this.#count(key, 'bytes', bytes),
    };
    this.#count(key, 'requests', 1);
    if (fault?.kind === 'down') return void request.socket.resetAndDestroy();
    if (fault?.kind === 'hang' && fault.afterBytes === undefined) return;
    const delayMs = this.settings.delayMs + (fault?.kind === 'slow' ? fault.delayMs : 0);
    if (delayMs > 0) await sleep(delayMs);
    if (fault?.kind === 'throttle') {
      sendError(exchange, 503, 'SlowDown');
      return;
    }
    if (fault?.kind === 'respond') return void response.writeHead(fault.status, fault.headers).end(fault.body);
    await (bucket === WEB_ROOT ? serveWeb(exchange) : serveS3(exchange, this.#uploads));
  }

  #takeFault(key: string, method: string | undefined): Fault | undefined {
    const hasBody = method === 'GET' && key !== '';
    const fault = this.#faults.find(
      (each) =>
        each.times !== 0 &&
        (each.key ?? key) === key &&
        (each.method ?? method) === method &&
        (hasBody || !('afterBytes' in each)),
    );
    if (fault?.times !== undefined) fault.times--;
    return fault;
  }

  #count(key: string, field: keyof Traffic, amount: number): void {
    for (const scope of [key, undefined]) {
      const traffic = this.traffic(scope);
      traffic[field] += amount;
      this.#traffic.set(scope, traffic);
    }
  }
}
