import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Fault, ObjectStore, OriginObject, OriginSettings } from './state.ts';

const CHUNK_BYTES = 256 * 1024;

/** One request, with all that is needed to answer it. */
export interface Exchange {
  request: IncomingMessage;
  response: ServerResponse;
  /** The first segment of the path, and the decoded rest. */
  bucket: string;
  key: string;
  query: URLSearchParams;
  settings: OriginSettings;
  objects: ObjectStore;
  fault: Fault | undefined;
  countBytes(bytes: number): void;
}

export function escapeXml(text: string): string {
  return text.replace(/[<>&"\p{Cc}]/gu, (character) => `&#${character.charCodeAt(0)};`);
}

export function sendXml({ response }: Exchange, status: number, xml: string, headers: OutgoingHttpHeaders = {}): void {
  const body = Buffer.from(`<?xml version="1.0" encoding="UTF-8"?>\n${xml}`);
  response.writeHead(status, { 'content-type': 'application/xml', 'content-length': body.length, ...headers });
  response.end(body);
}

export function sendError(exchange: Exchange, status: number, code: string, headers?: OutgoingHttpHeaders): void {
  sendXml(exchange, status, `<Error><Code>${code}</Code><Message>The origin says ${code}.</Message></Error>`, headers);
}

type Manners = Pick<OriginSettings, 'etag' | 'lastModified' | 'length'>;

/** Answers a GET or HEAD of an object, with its conditions and range. */
export async function sendObject(exchange: Exchange, object: OriginObject, manners: Manners): Promise<void> {
  const { request, response, settings } = exchange;
  const etag = { strong: object.etag, weak: `W/${object.etag}`, none: undefined }[manners.etag];
  const headers: OutgoingHttpHeaders = { 'content-type': 'application/octet-stream', ...object.headers };
  if (etag !== undefined) headers.etag = etag;
  if (manners.lastModified) headers['last-modified'] = new Date(object.modifiedMs).toUTCString();
  if (settings.ranges || settings.claimsRanges) headers['accept-ranges'] = 'bytes';

  if (settings.conditions) {
    const { 'if-match': ifMatch, 'if-unmodified-since': since, 'if-none-match': ifNoneMatch } = request.headers;
    const changed =
      ifMatch === undefined
        ? since !== undefined && Date.parse(since) < object.modifiedMs
        : ifMatch !== '*' && (ifMatch !== etag || manners.etag === 'weak');
    if (changed) {
      sendError(exchange, 412, 'PreconditionFailed');
      return;
    }
    if (etag !== undefined && ifNoneMatch === etag) return void response.writeHead(304, headers).end();
  }

  let { body } = object;
  const range = settings.ranges ? /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? '') : null;
  if (range) {
    const size = body.length;
    const start = range[1] ? Number(range[1]) : Math.max(0, size - Number(range[2]));
    const end = range[1] && range[2] ? Math.min(size, Number(range[2]) + 1) : size;
    if (start >= end) {
      sendError(exchange, 416, 'InvalidRange', { 'content-range': `bytes */${size}` });
      return;
    }
    headers['content-range'] = `bytes ${start}-${end - 1}/${size}`;
    body = body.subarray(start, end);
  }
  if (manners.length) headers['content-length'] = body.length;
  response.writeHead(range ? 206 : 200, headers);
  if (request.method === 'HEAD') response.end();
  else await sendBody(exchange, body);
}

async function sendBody(exchange: Exchange, body: Buffer): Promise<void> {
  const { response, settings, fault } = exchange;
  const breaksAt = fault?.kind === 'truncate' || fault?.kind === 'hang' ? (fault.afterBytes ?? 0) : Infinity;
  const end = Math.min(body.length, breaksAt);
  const startedAtMs = performance.now();
  for (let sent = 0; sent < end && !response.destroyed;) {
    const step = Math.min(CHUNK_BYTES, Math.ceil(settings.bytesPerSecond / 20));
    const chunk = body.subarray(sent, Math.min(end, sent + step));
    sent += chunk.length;
    const aheadMs = startedAtMs + (sent / settings.bytesPerSecond) * 1000 - performance.now();
    if (aheadMs >= 1) await sleep(aheadMs);
    exchange.countBytes(chunk.length);
    await write(response, chunk);
  }
  if (end === body.length) return void response.end();
  response.flushHeaders();
  if (fault?.kind === 'truncate') response.socket?.end();
}

function write(response: ServerResponse, chunk: Buffer): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      response.off('close', done);
      resolve();
    };
    response.on('close', done).write(chunk, done);
  });
}
