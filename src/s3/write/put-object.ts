import { invalidArgument, S3Error } from '../errors.ts';
import type { Reply } from '../reply.ts';
import { lastModifiedOf } from '../validators.ts';
import { leaf, resultDocument } from '../xml.ts';
import { checksumHeaders } from './checksums.ts';
import { copySourceOf } from './copy-source.ts';
import type { Stamp } from './folder-operations.ts';
import type { Digests } from './payload.ts';
import { dataPayload, storeBody } from './store-body.ts';
import { attributesOf, conditionsOf, writableKey, type WriteRequest } from './write-request.ts';

const DIRECTIVE = 'x-amz-metadata-directive';

export function sendStored(reply: Reply, { md5, checksums }: Digests): void {
  reply.sendHeaders(200, ['ETag', `"${md5}"`, ...checksumHeaders(checksums), 'Content-Length', '0']);
}

export function stampElements(stamp: Stamp): string[] {
  return [leaf('LastModified', lastModifiedOf(stamp).toISOString()), leaf('ETag', `"${stamp.entityTag}"`)];
}

export async function putObject(request: WriteRequest): Promise<void> {
  const { headers, write, reply } = request;
  const [key, conditions, attributes] = [writableKey(request), conditionsOf(headers), attributesOf(headers)];
  const payload = dataPayload(request);
  await write.call({ kind: 'checkPut', key, conditions });
  const digests = await storeBody(write, payload, undefined, (extents, { md5 }) =>
    write.call({ kind: 'put', key, conditions, attributes, entityTag: md5, extents }),
  );
  sendStored(reply, digests);
}

/** The copy shares the extents of its source, and keeps its ETag. */
export async function copyObject(request: WriteRequest): Promise<void> {
  const { headers, write, reply } = request;
  const [key, conditions] = [writableKey(request), conditionsOf(headers)];
  const directive = headers.get(DIRECTIVE) ?? 'COPY';
  if (directive !== 'COPY' && directive !== 'REPLACE') {
    throw invalidArgument(DIRECTIVE, `${DIRECTIVE} must be COPY or REPLACE.`);
  }
  const { key: sourceKey, contentType, metadata, entityTag, extents } = await copySourceOf(request);
  if (sourceKey === key && directive === 'COPY') {
    throw new S3Error(
      'InvalidRequest',
      `A copy of an object to itself changes nothing unless ${DIRECTIVE} is REPLACE.`,
    );
  }
  const attributes = directive === 'COPY' ? { contentType, metadata } : attributesOf(headers);
  const stamp = await write.call({ kind: 'put', key, conditions, attributes, entityTag, extents, copied: true });
  await reply.sendDocument(resultDocument('CopyObjectResult', stampElements(stamp)));
}
