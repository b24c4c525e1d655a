import { createHmac, hash } from 'node:crypto';
import { once } from 'node:events';
import { type ClientRequest, type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import type { AccessKey } from '../../src/api/catalog.ts';

export const SIGNED_CHUNKS = 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD';
export const SIGNED_TRAILER = 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER';
export const UNSIGNED_TRAILER = 'STREAMING-UNSIGNED-PAYLOAD-TRAILER';
const CHUNK_BYTES = 8192;

export interface RawRequest {
  method?: string;
  /** In lower case. They replace the usual ones, and undefined leaves one out. */
  headers?: Record<string, string | undefined>;
  body?: Buffer | string;
  /** Sends the body as aws-chunked, in this form. */
  form?: typeof SIGNED_CHUNKS | typeof SIGNED_TRAILER | typeof UNSIGNED_TRAILER;
  trailer?: [name: string, value: string];
  /** Changes the body after it has been signed and framed. Each character is a byte. */
  tamper?: (wire: string) => string;
}

export interface RawAnswer {
  status: number | undefined;
  code: string | undefined;
  headers: IncomingMessage['headers'];
  text: string;
}

type SignNext = (kind: string, hashes: string) => string;

function awsChunked(body: Buffer, { form, trailer }: RawRequest, signNext: SignNext): string {
  const head = (chunk: Buffer): string => {
    const signature = signNext('-PAYLOAD', `${hash('sha256', '')}\n${hash('sha256', chunk)}`);
    return `${chunk.length.toString(16)}${form === UNSIGNED_TRAILER ? '' : `;chunk-signature=${signature}`}\r\n`;
  };
  let wire = '';
  for (let at = 0; at < body.length; at += CHUNK_BYTES) {
    const chunk = body.subarray(at, at + CHUNK_BYTES);
    wire += `${head(chunk)}${chunk.toString('latin1')}\r\n`;
  }
  wire += head(Buffer.alloc(0));
  if (trailer) wire += `${trailer.join(':')}\r\n`;
  if (trailer && form === SIGNED_TRAILER) {
    wire += `x-amz-trailer-signature:${signNext('-TRAILER', hash('sha256', `${trailer.join(':')}\n`))}\r\n`;
  }
  return `${wire}\r\n`;
}

/** Signs a request that no S3 client would send, and sends its headers. `wire` is the body that is still to be sent. */
export function beginRaw(url: string, key: AccessKey, raw: RawRequest): { outgoing: ClientRequest; wire: Buffer } {
  const { method = 'PUT', form, trailer, tamper = String } = raw;
  const [{ host, pathname, searchParams }, body] = [new URL(url), Buffer.from(raw.body ?? '')];
  const timestamp = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const scope = `${timestamp.slice(0, 8)}/us-east-1/s3/aws4_request`;
  const payloadHash = raw.headers?.['x-amz-content-sha256'] ?? form ?? 'UNSIGNED-PAYLOAD';
  const given = {
    host,
    'x-amz-date': timestamp,
    'x-amz-content-sha256': payloadHash,
    ...(form && { 'content-encoding': 'aws-chunked', 'x-amz-decoded-content-length': String(body.length) }),
    'x-amz-trailer': trailer?.[0],
    ...raw.headers,
  };
  const headers = Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : [[name, value]]));
  const names = headers.sort(([a = ''], [b = '']) => (a < b ? -1 : 1)).map(([name]) => name);

  const hmac = (secret: Buffer, part: string): Buffer => createHmac('sha256', secret).update(part).digest();
  const dayKey = scope.split('/').reduce(hmac, Buffer.from(`AWS4${key.secretAccessKey}`));
  const sign = (kind: string, rest: string): string =>
    hmac(dayKey, `AWS4-HMAC-SHA256${kind}\n${timestamp}\n${scope}\n${rest}`).toString('hex');
  searchParams.sort();
  const lines = headers.map((header) => `${header.join(':')}\n`).join('');
  const canonical = [method, pathname, String(searchParams), lines, names.join(';'), payloadHash].join('\n');
  let signature = sign('', hash('sha256', canonical));
  const authorization = `AWS4-HMAC-SHA256 Credential=${key.accessKeyId}/${scope}, SignedHeaders=${names.join(';')}, Signature=${signature}`;

  const signNext: SignNext = (kind, hashes) => (signature = sign(kind, `${signature}\n${hashes}`));
  const wire = Buffer.from(tamper(form ? awsChunked(body, raw, signNext) : body.toString('latin1')), 'latin1');
  const length = names.includes('transfer-encoding') ? {} : { 'content-length': wire.length };
  const all = { ...length, ...(Object.fromEntries(headers) as object), authorization, connection: 'keep-alive' };
  const outgoing = request(url, { method, headers: all, agent: false }).on('error', () => undefined);
  outgoing.flushHeaders();
  return { outgoing, wire };
}

export async function answerTo(outgoing: ClientRequest): Promise<RawAnswer> {
  const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
  const body = await text(response);
  outgoing.destroy();
  const { statusCode: status, headers } = response;
  return { status, code: headers['x-amz-error-code']?.toString(), headers, text: body };
}

export function sendRaw(url: string, key: AccessKey, raw: RawRequest): Promise<RawAnswer> {
  const { outgoing, wire } = beginRaw(url, key, raw);
  return answerTo(outgoing.end(wire));
}
