import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { ALGORITHM, type Claim } from './claim-v4.ts';
import { S3Error } from './errors.ts';
import { checkExpiry, sameSignature, type Signature, signatureMismatch } from './signature.ts';
import type { SigningKeys } from './signing-keys.ts';
import type { Target } from './target.ts';
import { decode, encodeComponent, encodePath, type Query } from './uri.ts';

const MAX_CLOCK_SKEW_MS = 15 * 60_000;
/** Signs that a header came more than once, which Node joins with ", ", or has spaces to collapse. */
const NEEDS_TIDYING = /, |\s\s|\t/;

function canonicalQuery(query: Query): string {
  if (query.size === 0) return '';
  const pairs: [string, string][] = [];
  for (const [name, value] of query) {
    if (name !== 'X-Amz-Signature') pairs.push([encodeComponent(name), encodeComponent(value)]);
  }
  pairs.sort(([a], [b]) => (a < b ? -1 : 1));
  return pairs.map(([name, value]) => `${name}=${value}`).join('&');
}

function canonicalHeaders(request: IncomingMessage, signedHeaders: string): string {
  let lines = '';
  for (const name of signedHeaders.split(';')) {
    const value = request.headers[name];
    if (typeof value === 'string' && !NEEDS_TIDYING.test(value)) {
      lines += `${name}:${value}\n`;
    } else {
      const values = Object.hasOwn(request.headers, name) ? (request.headersDistinct[name] ?? []) : [];
      lines += `${name}:${values.join(',').replace(/[ \t]+/g, ' ')}\n`;
    }
  }
  return lines;
}

function checkTime({ signedAtMs, expiresSeconds, timestamp }: Claim, nowMs: number): void {
  if (expiresSeconds !== undefined) {
    if (signedAtMs - nowMs > MAX_CLOCK_SKEW_MS) {
      throw new S3Error('AccessDenied', 'Request is not valid yet. Check the clock of the machine that signed it.');
    }
    checkExpiry(signedAtMs + expiresSeconds * 1000, nowMs);
  } else if (Math.abs(signedAtMs - nowMs) > MAX_CLOCK_SKEW_MS) {
    const message = "The request's time is more than 15 minutes from the executor's. Set the clock.";
    throw new S3Error('RequestTimeTooSkewed', message, {
      details: { RequestTime: timestamp, ServerTime: new Date(nowMs).toISOString() },
    });
  }
}

export function signatureV4(request: IncomingMessage, target: Target, claim: Claim, keys: SigningKeys): Signature {
  const { credential, signedHeaders, timestamp } = claim;
  const slash = credential.indexOf('/');
  const scope = credential.slice(slash + 1);

  function isSignedOver(path: string, secretAccessKey: string): boolean {
    const headers = canonicalHeaders(request, signedHeaders);
    const query = canonicalQuery(target.query);
    const canonical = `${request.method ?? ''}\n${path}\n${query}\n${headers}\n${signedHeaders}\n${claim.payloadHash}`;
    // Latin-1 gives back the bytes that were sent.
    const text = `${ALGORITHM}\n${timestamp}\n${scope}\n${hash('sha256', Buffer.from(canonical, 'latin1'))}`;
    return sameSignature(claim.signature, keys.sign(credential, secretAccessKey, text));
  }

  return {
    accessKeyId: credential.slice(0, slash),
    claim,
    verify(secretAccessKey, nowMs) {
      // A key derived for one day signs for that day only.
      if (!scope.startsWith(timestamp.slice(0, 8))) throw signatureMismatch();
      // Some clients, and browsers given a presigned URL, escape the path otherwise than it was signed.
      const matches =
        isSignedOver(target.rawPath, secretAccessKey) ||
        isSignedOver(encodePath(decode(target.rawPath)), secretAccessKey);
      if (!matches) throw signatureMismatch();
      checkTime(claim, nowMs);
    },
  };
}
