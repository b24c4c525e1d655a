import type { IncomingMessage } from 'node:http';
import { MAX_KEY_BYTES } from '../../domain/limits.ts';
import type { Claim } from '../claim-v4.ts';
import { invalidArgument, S3Error } from '../errors.ts';
import type { Reply } from '../reply.ts';
import type { Target } from '../target.ts';
import type { Query } from '../uri.ts';
import type { Attributes, Conditions } from './folder-operations.ts';
import { MAX_CONTENT_HEADER_BYTES, MAX_METADATA_BYTES } from './limits.ts';
import type { RequestBodies } from './request-bodies.ts';
import { type Write, WRITE_FOLDER } from './write.ts';

/** By name in lower case. As in Node, each character of a value stands for one byte. */
export type Headers = ReadonlyMap<string, string>;

/** A request that is signed with the key of its write. */
export interface WriteRequest {
  readonly request: IncomingMessage;
  readonly target: Target;
  readonly headers: Headers;
  /** Absent from a URL that is presigned with version 2. */
  readonly claim: Claim | undefined;
  readonly write: Write;
  readonly bodies: RequestBodies;
  readonly reply: Reply;
}

const METADATA_PREFIX = 'x-amz-meta-';
const CONTENT_HEADERS = ['cache-control', 'content-disposition', 'content-encoding', 'content-language', 'expires'];
const IN_QUERY = /^(x-amz-|content-(type|md5)$)/;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
/** To ignore one of these would store other bytes than the client means, or leave them open to more readers. */
const NOT_OFFERED = ['x-amz-write-offset-bytes', 'x-amz-server-side-encryption-customer-algorithm'];

/** A request's headers, with those that a presigned URL carries in its query. */
export function headersOf(request: IncomingMessage, query: Query, claim: Claim | undefined): Headers {
  const headers = new Map<string, string>();
  const signed = claim?.signedHeaders.split(';');
  for (const [name, value] of Object.entries(request.headers)) {
    if (typeof value === 'string') headers.set(name, value);
    // Or the holder of a presigned URL could turn it into another operation, such as a copy.
    if (name.startsWith('x-amz-') && name !== 'x-amz-content-sha256' && signed?.includes(name) === false) {
      const message = `The header ${name} is not signed. Sign every x-amz- header.`;
      throw new S3Error('AccessDenied', message, { details: { HeadersNotSigned: name } });
    }
  }
  for (const [parameter, value] of query) {
    // Version 4 signs all of a query, and version 2 only those of these names that are in lower case.
    const name = claim === undefined ? parameter : parameter.toLowerCase();
    if (!IN_QUERY.test(name)) continue;
    if (!HEADER_NAME.test(name) || /\p{Cc}/u.test(value)) {
      throw invalidArgument(parameter, `${parameter} stands for a header, and has a character that no header can.`);
    }
    if (name !== 'x-amz-content-sha256') headers.set(name, Buffer.from(value).toString('latin1'));
  }
  const refused = NOT_OFFERED.find((name) => headers.has(name));
  if (refused !== undefined) throw new S3Error('NotImplemented', `Larder does not offer ${refused}. Leave it out.`);
  return headers;
}

export function outsideFolder({ bucketName }: Write, key: string): S3Error {
  const message = `The key is outside the write's folder. Write under s3://${bucketName}/${WRITE_FOLDER}.`;
  return new S3Error('AccessDenied', message, { details: { Key: key } });
}

/** The key that the request would make an object at. */
export function writableKey({ target: { key }, write }: WriteRequest): string {
  if (!key.startsWith(WRITE_FOLDER)) throw outsideFolder(write, key);
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new S3Error('KeyTooLongError', `A key has at most ${MAX_KEY_BYTES} bytes.`);
  }
  return key;
}

export function conditionsOf(headers: Headers): Conditions {
  const ifNoneMatch = headers.get('if-none-match');
  if (ifNoneMatch !== undefined && ifNoneMatch !== '*') {
    throw new S3Error('NotImplemented', 'In a write, If-None-Match can only be *.');
  }
  return { ifMatch: headers.get('if-match'), ifAbsent: ifNoneMatch !== undefined };
}

/** What is kept with an object, and sent to its readers. */
export function attributesOf(headers: Headers): Attributes {
  const contentType = headers.get('content-type');
  const metadata: Record<string, string> = {};
  let [userBytes, contentBytes] = [0, contentType?.length ?? 0];
  for (const [name, given] of headers) {
    if (name.startsWith(METADATA_PREFIX)) {
      metadata[name] = given;
      userBytes += name.length - METADATA_PREFIX.length + given.length;
    } else if (CONTENT_HEADERS.includes(name)) {
      const value = name === 'content-encoding' ? withoutAwsChunked(given) : given;
      if (value !== '') metadata[name] = value;
      contentBytes += value.length;
    }
  }
  if (userBytes > MAX_METADATA_BYTES || contentBytes > MAX_CONTENT_HEADER_BYTES) {
    const message =
      `An object has at most ${MAX_METADATA_BYTES} bytes of x-amz-meta- names and values, ` +
      `and ${MAX_CONTENT_HEADER_BYTES} of headers such as Content-Type. Send less.`;
    throw new S3Error('MetadataTooLarge', message);
  }
  return {
    contentType: contentType === '' ? undefined : contentType,
    metadata: Object.keys(metadata).length === 0 ? undefined : metadata,
  };
}

function withoutAwsChunked(encodings: string): string {
  return encodings
    .split(',')
    .filter((encoding) => encoding.trim() !== 'aws-chunked')
    .join(',')
    .trim();
}
