import type { IncomingMessage } from 'node:http';
import { Problem, SnapshotOutdated } from '../../domain/problem.ts';
import type { Listing } from '../bucket.ts';
import { S3Error } from '../errors.ts';
import { getObject } from '../get-object.ts';
import { listDocument, listRequestOf } from '../list-objects.ts';
import type { GatewayParts } from '../operations.ts';
import type { Reply } from '../reply.ts';
import { BUCKET_HEADERS, describeBucket, describeObject, subresourceOf } from '../subresources.ts';
import type { Target } from '../target.ts';
import { completeUpload } from './complete-upload.ts';
import { COPY_SOURCE } from './copy-source.ts';
import { deleteObject, deleteObjects } from './delete-objects.ts';
import type { WrittenFile } from './folder-operations.ts';
import { listParts, listUploads } from './list-uploads.ts';
import { abortUpload, copyPart, createUpload, uploadPart } from './multipart.ts';
import { copyObject, putObject } from './put-object.ts';
import { headersOf, type WriteRequest } from './write-request.ts';

type Operation = (request: WriteRequest) => Promise<void>;

function readObject({ request, target, write, reply }: WriteRequest): Promise<void> {
  const find = (): Promise<WrittenFile> => write.call({ kind: 'find', key: target.key });
  const listing = async (): Promise<Listing> => {
    const file = await find();
    const read: Listing['read'] = (_file, range, sink) =>
      write.read(file.extents, range, sink).catch(async (error: unknown) => {
        // An object that is replaced or deleted gives up its bytes, also under a read.
        if (error instanceof Problem && (await find()).etag !== file.etag)
          throw new SnapshotOutdated('The object was replaced while it was read. Try again.');
        throw error;
      });
    return { objects: [file], find: () => file, read };
  };
  return getObject(request, target, { listing }, true, reply);
}

async function listObjects({ target, write, reply }: WriteRequest): Promise<void> {
  const request = listRequestOf(target.query);
  await reply.sendDocument(
    listDocument(write.bucketName, request, await write.call({ kind: 'list', ...request.page })),
  );
}

/** Also CreateBucket, which some clients send before they write, and which S3 grants to the bucket's owner. */
async function headBucket({ write, reply }: WriteRequest): Promise<void> {
  await write.call({ kind: 'ping' });
  reply.sendHeaders(200, BUCKET_HEADERS);
}

async function describeOrRefuse({ request, target: { key, query }, write, reply }: WriteRequest): Promise<void> {
  await write.call({ kind: 'ping' });
  const subresource = subresourceOf(query);
  if (request.method !== 'GET' || subresource === undefined) {
    const message = 'A write takes the operations on objects and multipart uploads, and this is not one of them.';
    throw new S3Error(subresource === undefined ? 'MethodNotAllowed' : 'NotImplemented', message);
  }
  const find = (): Promise<unknown> => write.call({ kind: 'find', key });
  await reply.sendDocument(key === '' ? describeBucket(subresource) : await describeObject(subresource, find));
}

function copyOrUpload(copy: Operation, upload: Operation): Operation {
  return (request) =>
    request.headers.has(COPY_SOURCE) ? copy(request) : request.bodies.uploading(() => upload(request));
}

/** By method, what is addressed, and subresource. */
const OPERATIONS = new Map<string, Operation>([
  ['HEAD bucket', headBucket],
  ['PUT bucket', headBucket],
  ['GET bucket', listObjects],
  ['GET bucket?uploads', listUploads],
  ['POST bucket?delete', deleteObjects],
  ['HEAD object', readObject],
  ['GET object', readObject],
  ['PUT object', copyOrUpload(copyObject, putObject)],
  ['DELETE object', deleteObject],
  ['POST object?uploads', createUpload],
  ['PUT object?uploadId', copyOrUpload(copyPart, uploadPart)],
  ['GET object?uploadId', listParts],
  ['POST object?uploadId', completeUpload],
  ['DELETE object?uploadId', abortUpload],
]);

function operationOf({ method = '' }: IncomingMessage, { key, query }: Target): Operation {
  // A part that has lost its uploadId must not replace the object.
  const subresource = subresourceOf(query) ?? (method === 'PUT' && query.has('partNumber') ? 'uploadId' : undefined);
  const route = `${method} ${key === '' ? 'bucket' : 'object'}${subresource === undefined ? '' : `?${subresource}`}`;
  return OPERATIONS.get(route) ?? describeOrRefuse;
}

/** No client retries a 403. Hadoop takes a 404 or a 410 for a missing file, and its committer would go on without it. */
function writeEnded(message: string): S3Error {
  return new S3Error('AccessDenied', message, { details: { Reason: 'WriteEnded' } });
}

function explained(error: unknown): unknown {
  if (!(error instanceof Problem)) return error;
  if (error.reason === 'WriteEnded') return writeEnded(error.message);
  return error.reason === 'NoRoom' ? new S3Error('InsufficientStorage', error.message) : error;
}

/** Picks the S3 operation that a request to a write's bucket asks for, and runs it if the request may. */
export async function runWriteOperation(
  request: IncomingMessage,
  target: Target,
  reply: Reply,
  { buckets, access, bodies }: GatewayParts,
): Promise<void> {
  const write = buckets.write?.(target.bucketName);
  if (write === undefined) {
    throw writeEnded('There is no such write, or its dataset has been deleted. Open another with `larder write`.');
  }
  reply.bucket = { name: write.bucketName, countError: (code) => write.countError(code) };
  const { claim } = access.admitWriter(request, target, write.key);
  const headers = headersOf(request, target.query, claim);
  // An upload can take any time, and a change that went on after its client was told to try again could undo a later one.
  reply.hasDeadline = false;
  try {
    await operationOf(request, target)({ request, target, headers, claim, write, bodies, reply });
  } catch (error) {
    throw explained(error);
  }
}
