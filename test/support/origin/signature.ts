import { createHmac, hash } from 'node:crypto';
import type { Exchange } from './exchange.ts';

const AUTHORIZATION = /^AWS4-HMAC-SHA256 Credential=([^/]+)\/([^,]+), ?SignedHeaders=([^,]+), ?Signature=(\w+)$/;

/** S3's status and code for a request that it would turn away, if it would. */
export function refusalOf(exchange: Exchange): [status: number, code: string] | undefined {
  const { request, settings } = exchange;
  const { accessKey, region } = settings;
  const [, accessKeyId, scope = '', signedHeaders = '', signature] =
    AUTHORIZATION.exec(request.headers.authorization ?? '') ?? [];
  if (signature === undefined) return accessKey && [403, 'AccessDenied'];
  if (region !== undefined && scope.split('/')[1] !== region) return [400, 'AuthorizationHeaderMalformed'];
  if (!accessKey) return undefined;
  if (accessKeyId !== accessKey.accessKeyId) return [403, 'InvalidAccessKeyId'];
  if (request.headers['x-amz-security-token'] !== accessKey.sessionToken) return [400, 'InvalidToken'];

  const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();
  const signingKey = scope.split('/').reduce(hmac, Buffer.from(`AWS4${accessKey.secretAccessKey}`));
  const requestHash = hash('sha256', canonicalRequest(exchange, signedHeaders));
  const signed = ['AWS4-HMAC-SHA256', request.headers['x-amz-date'], scope, requestHash].join('\n');
  return hmac(signingKey, signed).toString('hex') === signature ? undefined : [403, 'SignatureDoesNotMatch'];
}

function canonicalRequest({ request, query }: Exchange, signedHeaders: string): string {
  const encode = (text: string): string =>
    encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
  const [path = ''] = (request.url ?? '').split('?');
  return [
    request.method,
    path.split('/').map(decodeURIComponent).map(encode).join('/'),
    [...query]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, value]) => `${encode(name)}=${encode(value)}`)
      .join('&'),
    ...signedHeaders.split(';').map((name) => `${name}:${String(request.headers[name])}`),
    '',
    signedHeaders,
    request.headers['x-amz-content-sha256'],
  ].join('\n');
}
