import { timingSafeEqual } from 'node:crypto';
import type { Claim } from './claim-v4.ts';
import { S3Error } from './errors.ts';

/** A request's claim to come from the holder of a key. */
export interface Signature {
  readonly accessKeyId: string;
  /** Present in version 4, which also covers a body. */
  readonly claim?: Claim;
  /** Throws unless the request was signed with this secret, and is valid at this time. */
  verify(secretAccessKey: string, nowMs: number): void;
}

export function sameSignature(given: string, expected: string): boolean {
  const [left, right] = [Buffer.from(given), Buffer.from(expected)];
  return left.length === right.length && timingSafeEqual(left, right);
}

export function signatureMismatch(): S3Error {
  return new S3Error(
    'SignatureDoesNotMatch',
    'The signature does not match the request. Check the secret key, and that no proxy changes the Host or the path.',
  );
}

export function checkExpiry(expiresAtMs: number, nowMs: number): void {
  if (nowMs <= expiresAtMs) return;
  throw new S3Error('AccessDenied', 'Request has expired. Ask for a new presigned URL.', {
    details: { Expires: new Date(expiresAtMs).toISOString(), ServerTime: new Date(nowMs).toISOString() },
  });
}
