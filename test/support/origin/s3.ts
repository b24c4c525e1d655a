import { hash, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { escapeXml, type Exchange, sendError, sendObject, sendXml } from './exchange.ts';
import { sendListing } from './s3-listing.ts';
import { refusalOf } from './signature.ts';

const MIN_PART_BYTES = 5 * 1024 * 1024;

/** Multipart uploads that have been neither completed nor aborted, by their ids. */
export type Uploads = Map<string, { key: string; parts: Map<number, Buffer> }>;

export async function serveS3(exchange: Exchange, uploads: Uploads): Promise<void> {
  const { request, response, bucket, key, query, settings, objects } = exchange;
  const refusal = refusalOf(exchange);
  if (refusal)
    return sendError(exchange, ...refusal, settings.region ? { 'x-amz-bucket-region': settings.region } : {});
  if (bucket !== settings.bucket) return sendError(exchange, 404, 'NoSuchBucket');
  if (query.has('uploads') || query.has('uploadId')) return serveMultipart(exchange, uploads);

  if (request.method === 'GET' || request.method === 'HEAD') {
    if (key === '') return sendListing(exchange);
    const object = objects.get(key);
    if (!object) return sendError(exchange, 404, 'NoSuchKey');
    return sendObject(exchange, object, { etag: 'strong', lastModified: true, length: true });
  }
  if (request.method === 'PUT' && key !== '') {
    response.writeHead(200, { etag: objects.put(key, await buffer(request)).etag }).end();
  } else if (request.method === 'DELETE' && key !== '') {
    objects.delete(key);
    response.writeHead(204).end();
  } else {
    sendError(exchange, 501, 'NotImplemented');
  }
}

async function serveMultipart(exchange: Exchange, uploads: Uploads): Promise<void> {
  const { request, response, key, query, objects } = exchange;
  const id = query.get('uploadId') ?? randomUUID();
  if (query.has('uploads') && request.method === 'POST') {
    uploads.set(id, { key, parts: new Map() });
    const fields = `<Key>${escapeXml(key)}</Key><UploadId>${id}</UploadId>`;
    return sendXml(exchange, 200, `<InitiateMultipartUploadResult>${fields}</InitiateMultipartUploadResult>`);
  }
  if (query.has('uploads')) {
    const listed = [...uploads]
      .filter(([, upload]) => upload.key.startsWith(query.get('prefix') ?? ''))
      .map(
        ([uploadId, upload]) => `<Upload><Key>${escapeXml(upload.key)}</Key><UploadId>${uploadId}</UploadId></Upload>`,
      );
    return sendXml(exchange, 200, `<ListMultipartUploadsResult>${listed.join('')}</ListMultipartUploadsResult>`);
  }

  const body = await buffer(request);
  const upload = uploads.get(id);
  if (upload?.key !== key) return sendError(exchange, 404, 'NoSuchUpload');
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
  if (parts.length === 0 || parts.length < numbers.length) return sendError(exchange, 400, 'InvalidPart');
  if (parts.slice(0, -1).some((part) => part.length < MIN_PART_BYTES))
    return sendError(exchange, 400, 'EntityTooSmall');
  uploads.delete(id);
  const etag = escapeXml(objects.put(key, Buffer.concat(parts)).etag);
  sendXml(exchange, 200, `<CompleteMultipartUploadResult><ETag>${etag}</ETag></CompleteMultipartUploadResult>`);
}
