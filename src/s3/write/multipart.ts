import { digest } from '../../domain/digest.ts';
import type { ByteRange } from '../../domain/range.ts';
import { invalidArgument, S3Error } from '../errors.ts';
import { leaf, resultDocument } from '../xml.ts';
import { algorithmNamed } from './checksums.ts';
import { COPY_SOURCE, copySourceOf } from './copy-source.ts';
import { sliceExtents } from './extents.ts';
import type { UploadName } from './folder-operations.ts';
import { MAX_PARTS } from './limits.ts';
import { sendStored, stampElements } from './put-object.ts';
import { dataPayload, storeBody } from './store-body.ts';
import { attributesOf, type Headers, writableKey, type WriteRequest } from './write-request.ts';

const COPY_RANGE = `${COPY_SOURCE}-range`;

export function uploadNameOf(request: WriteRequest): UploadName {
  return { key: writableKey(request), uploadId: request.target.query.get('uploadId') ?? '' };
}

export function partNumberIn(text: string | undefined): number {
  const number = /^\d+$/.test(text ?? '') ? Number(text) : 0;
  if (number >= 1 && number <= MAX_PARTS) return number;
  throw invalidArgument('partNumber', `A part's number must be a whole number from 1 to ${MAX_PARTS}.`);
}

export async function createUpload(request: WriteRequest): Promise<void> {
  const { headers, write, reply } = request;
  const [key, attributes] = [writableKey(request), attributesOf(headers)];
  const named = headers.get('x-amz-checksum-algorithm');
  const algorithm = named === undefined ? undefined : algorithmNamed(named);
  const type = headers.get('x-amz-checksum-type') ?? (algorithm === 'crc64nvme' ? 'FULL_OBJECT' : 'COMPOSITE');
  if (type !== 'FULL_OBJECT' && type !== 'COMPOSITE') {
    throw new S3Error('InvalidRequest', 'x-amz-checksum-type must be COMPOSITE or FULL_OBJECT.');
  }
  const fullObject = algorithm === undefined || type === 'FULL_OBJECT';
  const { uploadId } = await write.call({ kind: 'createUpload', key, attributes, algorithm, fullObject });
  const fields = [leaf('Bucket', write.bucketName), leaf('Key', key), leaf('UploadId', uploadId)];
  const echoed = algorithm ? ['x-amz-checksum-algorithm', algorithm.toUpperCase(), 'x-amz-checksum-type', type] : [];
  await reply.sendDocument(resultDocument('InitiateMultipartUploadResult', fields), echoed);
}

export async function uploadPart(request: WriteRequest): Promise<void> {
  const { target, write, reply } = request;
  const [name, number] = [uploadNameOf(request), partNumberIn(target.query.get('partNumber'))];
  const payload = dataPayload(request);
  const { algorithm } = await write.call({ kind: 'findUpload', ...name });
  const digests = await storeBody(write, payload, algorithm, (extents, { md5, checksums }) =>
    write.call({ kind: 'putPart', ...name, part: { number, entityTag: md5, checksums, extents } }),
  );
  sendStored(reply, digests);
}

function copiedRange(headers: Headers, size: number): ByteRange {
  const given = headers.get(COPY_RANGE);
  if (given === undefined) return { start: 0, end: size };
  const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(given) ?? [];
  const range = { start: Number(first), end: Number(last) + 1 };
  if (range.start < range.end && range.end <= size) return range;
  throw invalidArgument(COPY_RANGE, `${COPY_RANGE} must be bytes=FIRST-LAST, within the object's ${size} bytes.`);
}

/** No byte is read, so the part has no checksum, and its ETag is an MD5 sum only if it is all of an object with one. */
export async function copyPart(request: WriteRequest): Promise<void> {
  const { target, headers, write, reply } = request;
  const [name, number] = [uploadNameOf(request), partNumberIn(target.query.get('partNumber'))];
  const source = await copySourceOf(request);
  const range = copiedRange(headers, source.size);
  const hasMd5 = range.end - range.start === source.size && !source.entityTag.includes('-');
  const entityTag = hasMd5 ? source.entityTag : digest(source.etag, range.start, range.end);
  const part = { number, entityTag, checksums: {}, extents: sliceExtents(source.extents, range) };
  const stamp = await write.call({ kind: 'putPart', ...name, part, copied: true });
  await reply.sendDocument(resultDocument('CopyPartResult', stampElements(stamp)));
}

export async function abortUpload(request: WriteRequest): Promise<void> {
  await request.write.call({ kind: 'abort', ...uploadNameOf(request) });
  request.reply.sendHeaders(204, []);
}
