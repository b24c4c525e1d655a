import { hash, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { directoryRefusalOf, sendSession } from './directory-bucket.ts';
import { escapeXml, type Exchange, sendError, sendObject, sendXml } from './exchange.ts';
import { sendListing } from './s3-listing.ts';
import { refusalOf } from './signature.ts';

const MIN_PART_BYTES = 5 * 1024 * 1024;

/** Multipart uploads that have been neither completed nor aborted, by their ids. */
export type Uploads = Map<string, { key: string; parts: Map<number, Buffer> }>;

export async function serveS3(exchange: Exchange, uploads: Uploads): Promise<void> {
  const { request, response, bucket, key, query, settings, objects } = exchange;
  const isDirectoryBucket = bucket.endsWith('--x-s3');
  const refusal = isDirectoryBucket ? directoryRefusalOf(exchange) : refusalOf(exchange);
  if (refusal) {
    sendError(exchange, ...refusal, settings.region ? { 'x-amz-bucket-region': settings.region } : {});
    return;
  }
  if (bucket !== settings.bucket) {
    sendError(exchange, 404, 'NoSuchBucket');
    return;
  }
  if (isDirectoryBucket && query.has('session')) {
    sendSession(exchange);
    return;
  }
  const body = await buffer(request);
  const md5 = request.headers['content-md5'];
  if (request.method === 'PUT' && (md5 === undefined ? settings.objectLock : md5 !== hash('md5', body, 'base64'))) {
    sendError(exchange, 400, md5 === undefined ? 'InvalidRequest' : 'BadDigest');
    return;
  }
  if (query.has('uploads') || query.has('uploadId')) {
    serveMultipart(exchange, uploads, body);
    return;
  }

  if (request.method === 'GET' || request.method === 'HEAD') {
    if (key === '') {
      sendListing(exchange, { reversed: isDirectoryBucket });
      return;
    }
    const object = objects.get(key);
    if (!object) {
      sendError(exchange, 404, 'NoSuchKey');
      return;
    }
    if (object.archivedAs !== undefined) {
      response.setHeader('x-amz-storage-class', object.archivedAs);
      if (request.method === 'GET') {
        sendError(exchange, 403, 'InvalidObjectState');
        return;
      }
    }
    return sendObject(exchange, object, { etag: 'strong', lastModified: true, length: true });
  }
  if (request.method === 'PUT' && key !== '') {
    response.writeHead(200, { etag: objects.put(key, body).etag }).end();
  } else if (request.method === 'DELETE' && key !== '') {
    objects.delete(key);
    response.writeHead(204).end();
  } else {
    sendError(exchange, 501, 'NotImplemented');
  }
}

function serveMultipart(exchange: Exchange, uploads: Uploads, body: Buffer): void {
  const { request, response, key, query, objects } = exchange;
  const id = query.get('uploadId') ?? randomUUID();
  if (query.has('uploads') && request.method === 'POST') {
    uploads.set(id, { key, parts: new Map() });
    const fields = `<Key>${escapeXml(key)}</Key><UploadId>${id}</UploadId>`;
    sendXml(exchange, 200, `<InitiateMultipartUploadResult>${fields}</InitiateMultipartUploadResult>`);
    return;
  }
  if (query.has('uploads')) {
    const listed = [...uploads]
      .filter(([, upload]) => upload.key.startsWith(query.get('prefix') ?? ''))
      .map(
        ([uploadId, upload]) => `<Upload><Key>${escapeXml(upload.key)}</Key><UploadId>${uploadId}</UploadId></Upload>`,
      );
    sendXml(exchange, 200, `<ListMultipartUploadsResult>${listed.join('')}</ListMultipartUploadsResult>`);
    return;
  }

  const upload = uploads.get(id);
  if (upload?.key !== key) {
    sendError(exchange, 404, 'NoSuchUpload');
    return;
  }
  if (request.method === 'PUT') {
    upload.parts.set(Number(query.get('partNumber')), body);
    return void response.writeHead(200, { etag: `"${hash('md5', body)}"` }).end();
  }
  if (request.method === 'DELETE') {
    uploads.delete(id);
    return void response.writeHead(204).end();
  }
  const numbers = [...body.toString().matchAll(/<PartNumber>(\d+)</g)].map((match) => Number(match[1]));
  const parts = numbers.flatMap((number) => upload.parts.get(number) ?? []);
  if (parts.length === 0 || parts.length < numbers.length) {
    sendError(exchange, 400, 'InvalidPart');
    return;
  }
  if (parts.slice(0, -1).some((part) => part.length < MIN_PART_BYTES)) {
    sendError(exchange, 400, 'EntityTooSmall');
    return;
  }
  uploads.delete(id);
  const etag = escapeXml(objects.put(key, Buffer.concat(parts)).etag);
  sendXml(exchange, 200, `<CompleteMultipartUploadResult><ETag>${etag}</ETag></CompleteMultipartUploadResult>`);
}
