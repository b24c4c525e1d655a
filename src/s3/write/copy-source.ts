import { invalidArgument, S3Error } from '../errors.ts';
import { decode } from '../uri.ts';
import { isNotModified, unmetPrecondition } from '../validators.ts';
import type { WrittenFile } from './folder-operations.ts';
import type { WriteRequest } from './write-request.ts';

export const COPY_SOURCE = 'x-amz-copy-source';
const SOURCE = /^\/?([^/]+)\/(.+)$/s;
const CONDITIONS = ['if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since'];

/** The object that a copy is of, if it meets the request's conditions. */
export async function copySourceOf({ headers, write }: WriteRequest): Promise<WrittenFile> {
  const given = Buffer.from(headers.get(COPY_SOURCE) ?? '', 'latin1').toString();
  const [path = '', version = 'null'] = given.split('?versionId=');
  // As in a query, and unlike in a path, S3 takes a plus here for a space.
  const [, bucketName, key] = SOURCE.exec(decode(path.replaceAll('+', ' '))) ?? [];
  if (key === undefined) throw invalidArgument(COPY_SOURCE, `${COPY_SOURCE} must be BUCKET/KEY.`);
  if (bucketName !== write.bucketName) {
    const message = "A write's key can copy only within the write. Download the object, and upload it.";
    throw new S3Error('AccessDenied', message);
  }
  const source = await write.call({ kind: 'find', key });
  if (version !== 'null') throw new S3Error('NoSuchVersion', 'Larder keeps no versions. Leave versionId out.');

  const conditions = Object.fromEntries(CONDITIONS.map((name) => [name, headers.get(`${COPY_SOURCE}-${name}`)]));
  if (unmetPrecondition(conditions, source) !== undefined || isNotModified(conditions, source)) {
    const message = `The object to copy does not meet the request's ${COPY_SOURCE}-if- conditions.`;
    throw new S3Error('PreconditionFailed', message, { details: { Key: key } });
  }
  return source;
}
