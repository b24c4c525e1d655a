import type { S3Place } from '../../api/catalog.ts';
import { Problem } from '../../domain/problem.ts';
import { failedResponse, type Remote, retryAfterMsOf } from '../net/unavailable.ts';

/** An error response of an S3 server. */
export interface Refusal {
  status: number;
  /** Absent when the response has no body, or is not S3's. */
  code: string | undefined;
  message: string;
  /** Where the server says that the bucket is. */
  region: string | undefined;
  retryAfterMs: number | undefined;
}

const MAX_QUOTED_CHARACTERS = 500;
const PASSING_CODES = [
  'BadDigest',
  'RequestTimeout',
  'RequestTimeTooSkewed',
  'OperationAborted',
  'NoSuchUpload',
  'IncompleteBody',
];
const KEY_CODES = ['InvalidAccessKeyId', 'SignatureDoesNotMatch', 'InvalidToken', 'ExpiredToken', 'InvalidSecurity'];

interface SdkError extends Error {
  Code?: string;
  Region?: string;
  $response?: { statusCode: number; headers: Record<string, string | undefined> };
}

export function refusalIn(error: unknown): Refusal | undefined {
  if (!(error instanceof Error)) return undefined;
  const { $response, Code, Region, message } = error as SdkError;
  if (!$response || $response.statusCode < 300) return undefined;
  return {
    status: $response.statusCode,
    code: Code,
    message: Code === undefined ? '' : message.slice(0, MAX_QUOTED_CHARACTERS),
    region: $response.headers['x-amz-bucket-region'] ?? Region,
    retryAfterMs: retryAfterMsOf($response.headers),
  };
}

export function summaryOf({ status, code }: Refusal): string {
  return code === undefined ? `HTTP ${status}` : `${status} ${code}`;
}

/** The server's own words are left out where they might repeat a credential. */
export function explainRefusal(refusal: Refusal, remote: Remote, place: S3Place, field: string): Problem {
  const { status, code = '', message } = refusal;
  const summary = summaryOf(refusal);
  if ((status >= 500 && status !== 501) || status === 429 || status === 408 || PASSING_CODES.includes(code)) {
    return failedResponse(remote, { ...refusal, summary });
  }
  if (code === 'NoSuchBucket') {
    const server = place.endpoint === undefined ? 'in AWS' : `at ${new URL(place.endpoint).origin}`;
    const remedy = `Create it, or correct ${field}.bucket.`;
    return Problem.stalled('BucketNotFound', `The bucket "${place.bucket}" does not exist ${server}. ${remedy}`);
  }
  if (code === 'InvalidObjectState') {
    const remedy = 'Restore it, or leave it out with source.include.';
    return Problem.stalled('ObjectArchived', `${remote.label} is in an archive storage class. ${remedy}`);
  }
  if (code === 'PermanentRedirect' || code === 'AuthorizationHeaderMalformed') {
    const remedy = `Correct ${field}.region or ${field}.endpoint.`;
    return Problem.stalled('WrongRegion', `${remote.label} is not in ${place.region} (${summary}). ${remedy}`);
  }
  if (status === 401 || status === 403 || KEY_CODES.includes(code)) {
    const remedy = accessRemedy(place.credentials, code, field);
    return Problem.stalled('AccessDenied', `Access to ${remote.label} was denied (${summary}). ${remedy}`);
  }
  const quoted = message && `: ${message.replace(/\.$/, '')}`;
  return Problem.stalled('RequestRefused', `${remote.label} answered ${summary}${quoted}. Check ${field}.`);
}

function accessRemedy(credentials: S3Place['credentials'], code: string, field: string): string {
  if (credentials === 'anonymous') return `The request was anonymous: give credentials in ${field}.secretRef.`;
  if (credentials === 'ambient') return "Grant that access to the executors' workload identity.";
  if (KEY_CODES.includes(code)) return `Correct the credentials in the Secret that ${field}.secretRef names.`;
  return `Grant that access to the credentials in the Secret that ${field}.secretRef names.`;
}
