import { Problem } from '../domain/problem.ts';

/** The HTTP status of each error code. All but DatasetStalled and InsufficientStorage are S3's own. */
export const STATUS = {
  AuthorizationHeaderMalformed: 400,
  AuthorizationQueryParametersError: 400,
  BadDigest: 400,
  EntityTooLarge: 400,
  EntityTooSmall: 400,
  IncompleteBody: 400,
  InvalidArgument: 400,
  InvalidDigest: 400,
  InvalidPart: 400,
  InvalidPartOrder: 400,
  InvalidRequest: 400,
  InvalidURI: 400,
  KeyTooLongError: 400,
  MalformedTrailerError: 400,
  MalformedXML: 400,
  MaxMessageLengthExceeded: 400,
  MetadataTooLarge: 400,
  RequestTimeout: 400,
  XAmzContentSHA256Mismatch: 400,
  AccessDenied: 403,
  InvalidAccessKeyId: 403,
  RequestTimeTooSkewed: 403,
  SignatureDoesNotMatch: 403,
  NoSuchBucket: 404,
  NoSuchBucketPolicy: 404,
  NoSuchCORSConfiguration: 404,
  NoSuchKey: 404,
  NoSuchLifecycleConfiguration: 404,
  NoSuchTagSet: 404,
  NoSuchUpload: 404,
  NoSuchVersion: 404,
  NoSuchWebsiteConfiguration: 404,
  ObjectLockConfigurationNotFoundError: 404,
  ReplicationConfigurationNotFoundError: 404,
  ServerSideEncryptionConfigurationNotFoundError: 404,
  MethodNotAllowed: 405,
  MissingContentLength: 411,
  PreconditionFailed: 412,
  InvalidPartNumber: 416,
  InvalidRange: 416,
  // Clients retry every 5xx, and take a 403 or 404 for a fact about the key or the file.
  DatasetStalled: 424,
  InternalError: 500,
  NotImplemented: 501,
  SlowDown: 503,
  InsufficientStorage: 507,
} as const;

export type ErrorCode = keyof typeof STATUS;

export interface ErrorExtras {
  /** More elements for the error's document. */
  details?: Record<string, string | number>;
  headers?: Record<string, string>;
}

export class S3Error extends Error {
  readonly code: ErrorCode;
  readonly status: number;
  readonly extras: ErrorExtras;

  constructor(code: ErrorCode, message: string, extras: ErrorExtras = {}) {
    super(message);
    this.code = code;
    this.status = STATUS[code];
    this.extras = extras;
  }
}

export function slowDown(message: string): S3Error {
  return new S3Error('SlowDown', message, { headers: { 'Retry-After': '1' } });
}

export function invalidArgument(name: string, message: string): S3Error {
  return new S3Error('InvalidArgument', message, { details: { ArgumentName: name } });
}

/** Only a Problem's message is known to hold no secret, so no other reaches the reader. */
export function asS3Error(error: unknown): S3Error {
  if (error instanceof S3Error) return error;
  if (!(error instanceof Problem)) {
    return new S3Error('InternalError', "The executor failed to answer. Try again, and see the executor's log.");
  }
  if (!error.stalled) return slowDown(error.message);
  return new S3Error('DatasetStalled', error.message, { details: { Reason: error.reason } });
}
