import type { Dispatcher } from 'undici';
import { Problem } from '../../../domain/problem.ts';
import type { ByteRange } from '../../../domain/range.ts';
import type { SourceFile } from '../../../domain/source-file.ts';
import { connectionProblem, type Connections, type Remote, unavailable } from '../net/connections.ts';
import { type Answer, changed, discard, download, parseContentRange, rangeHeader } from '../net/download.ts';
import { type Patience, type Retries, retrying } from '../net/patience.ts';
import { wholeOf } from '../source.ts';
import { conditionOn, header, type Headers, modifiedMsOf, versionOf } from './version.ts';

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const GONE = [404, 410];

type Response = Dispatcher.ResponseData;

/** A query string may hold a signature or a token, so no message has one. */
export function labelOf(url: URL): string {
  return url.origin + url.pathname;
}

/** One URL. */
export class WebFile {
  readonly #url: URL;
  readonly #remote: Remote;
  readonly #connections: Connections;
  readonly #patience: Patience;

  constructor(url: URL, connections: Connections, patience: Patience) {
    this.#url = url;
    this.#remote = { label: labelOf(url), unavailable: 'SourceUnavailable' };
    this.#connections = connections;
    this.#patience = patience;
  }

  async describe(key: string, signal: AbortSignal, retries?: Retries): Promise<SourceFile> {
    const { statusCode, headers } = await retrying(() => this.#probe(signal), this.#patience, signal, retries);
    const partial = statusCode === 206;
    const size = partial ? parseContentRange(header(headers, 'content-range') ?? '')?.size : lengthOf(headers);
    const version = versionOf(headers);
    const hasRanges = partial || header(headers, 'accept-ranges') === 'bytes';
    const ranged = hasRanges && size !== undefined && version !== undefined;
    return { key, size, version, modifiedMs: modifiedMsOf(headers) ?? 0, ranged };
  }

  read(file: SourceFile, range: ByteRange | undefined, signal: AbortSignal): AsyncIterable<Buffer> {
    const get = async (part: ByteRange | undefined): Promise<Answer> => {
      const wanted = { ...conditionOn(file.version), ...(part && file.ranged && { range: rangeHeader(part) }) };
      const { statusCode, headers, body } = await this.#send('GET', wanted, signal);
      if (statusCode !== 200 && statusCode !== 206) {
        discard(body);
        throw [...GONE, 412, 416].includes(statusCode) ? changed(this.#remote) : this.#explain(statusCode);
      }
      const contentRange = statusCode === 206 ? (header(headers, 'content-range') ?? '') : undefined;
      return { version: versionOf(headers), contentLength: lengthOf(headers), contentRange, body };
    };
    // Without a version, the size that was listed says nothing about the next response.
    const pin = file.version === undefined ? { pinned: {}, range } : { pinned: file, range: range ?? wholeOf(file) };
    return download({ remote: this.#remote, patience: this.#patience, get, ...pin }, signal);
  }

  /** The headers of the file, at the cost of one byte at most from a server that has HEAD or ranges. */
  async #probe(signal: AbortSignal): Promise<Response> {
    const ask = async (method: string, headers = {}): Promise<Response> => {
      const response = await this.#send(method, headers, signal);
      if (method === 'HEAD') await response.body.dump();
      else discard(response.body);
      return response;
    };
    let response = await ask('HEAD');
    // A presigned URL is good for GET alone, and some servers answer HEAD with the length of the body they leave out.
    if (response.statusCode !== 200 || lengthOf(response.headers) === 0) {
      response = await ask('GET', { range: 'bytes=0-0' });
    }
    // An empty file has no first byte.
    if (response.statusCode === 416) response = await ask('GET');
    if (response.statusCode !== 200 && response.statusCode !== 206) throw this.#explain(response.statusCode);
    return response;
  }

  async #send(method: string, wanted: Record<string, string>, signal: AbortSignal): Promise<Response> {
    const headers = { ...wanted, accept: '*/*', 'accept-encoding': 'identity', 'user-agent': 'larder' };
    let url = this.#url;
    for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
      const request = { origin: url.origin, path: url.pathname + url.search, method, headers, signal };
      const response = await this.#connections.request(request, this.#patience.silenceMs).catch((error: unknown) => {
        throw connectionProblem(this.#remote, error);
      });
      const location = header(response.headers, 'location');
      if (!REDIRECTS.includes(response.statusCode) || location === undefined) return response;
      await response.body.dump();
      const next = URL.parse(location, url.href);
      if (next?.protocol !== 'http:' && next?.protocol !== 'https:') throw this.#badRedirect('to what is not HTTP');
      url = next;
    }
    throw this.#badRedirect(`more than ${MAX_REDIRECTS} times`);
  }

  #badRedirect(how: string): Problem {
    return Problem.stalled('BadRedirect', `${this.#remote.label} redirects ${how}. Give the file's own URL.`);
  }

  #explain(status: number): Problem {
    if (status >= 500 || status === 429 || status === 408) {
      return unavailable(this.#remote, `the server answered HTTP ${status}`);
    }
    const answered = `${this.#remote.label} answered HTTP ${status}.`;
    if (GONE.includes(status)) {
      return Problem.stalled('FileNotFound', `${answered} Put the file there, or correct source.http.urls.`);
    }
    if (status === 401 || status === 403) {
      return Problem.stalled('AccessDenied', `${answered} Use a public URL, or a presigned one that has not expired.`);
    }
    return Problem.stalled('RequestRefused', `${answered} Check source.http.urls.`);
  }
}

function lengthOf(headers: Headers): number | undefined {
  const length = header(headers, 'content-length');
  return length === undefined ? undefined : Number(length);
}
