import { encoderOf, pageSizeOf, wholeNumberOf } from '../list-objects.ts';
import { branch, INITIATOR, leaf, OWNER, resultDocument } from '../xml.ts';
import { checksumElements } from './complete-upload.ts';
import { uploadNameOf } from './multipart.ts';
import { stampElements } from './put-object.ts';
import type { WriteRequest } from './write-request.ts';

const ABOUT_UPLOAD = INITIATOR + OWNER + leaf('StorageClass', 'STANDARD');

export async function listParts(request: WriteRequest): Promise<void> {
  const { target, write, reply } = request;
  const name = uploadNameOf(request);
  const after = Math.min(wholeNumberOf(target.query, 'part-number-marker') ?? 0, Number.MAX_SAFE_INTEGER);
  const maxParts = pageSizeOf(target.query, 'max-parts');
  const { parts, truncated } = await write.call({ kind: 'listParts', ...name, after, maxParts });
  await reply.sendDocument(
    resultDocument('ListPartsResult', [
      leaf('Bucket', write.bucketName),
      leaf('Key', name.key),
      leaf('UploadId', name.uploadId),
      ABOUT_UPLOAD,
      leaf('PartNumberMarker', after),
      leaf('NextPartNumberMarker', parts.at(-1)?.number),
      leaf('MaxParts', maxParts),
      leaf('IsTruncated', truncated && maxParts > 0),
      ...parts.map((part) =>
        branch('Part', [
          leaf('PartNumber', part.number),
          ...stampElements(part),
          leaf('Size', part.size),
          ...checksumElements(part.checksums),
        ]),
      ),
    ]),
  );
}

export async function listUploads({ target: { query }, write, reply }: WriteRequest): Promise<void> {
  const encode = encoderOf(query.get('encoding-type'));
  const text = (name: string): string => query.get(name) ?? '';
  const wanted = {
    prefix: text('prefix'),
    delimiter: text('delimiter'),
    keyMarker: text('key-marker'),
    uploadIdMarker: text('upload-id-marker'),
    maxUploads: pageSizeOf(query, 'max-uploads'),
  };
  const { uploads, commonPrefixes, next } = await write.call({ kind: 'listUploads', ...wanted });
  await reply.sendDocument(
    resultDocument('ListMultipartUploadsResult', [
      leaf('Bucket', write.bucketName),
      leaf('KeyMarker', encode(wanted.keyMarker)),
      leaf('UploadIdMarker', wanted.uploadIdMarker),
      leaf('NextKeyMarker', encode(next?.key)),
      leaf('NextUploadIdMarker', next?.uploadId),
      leaf('Prefix', encode(wanted.prefix)),
      leaf('Delimiter', encode(query.get('delimiter'))),
      leaf('MaxUploads', wanted.maxUploads),
      leaf('EncodingType', query.get('encoding-type')),
      leaf('IsTruncated', next !== undefined && wanted.maxUploads > 0),
      ...uploads.map(({ key, uploadId, initiatedMs }) =>
        branch('Upload', [
          leaf('Key', encode(key)),
          leaf('UploadId', uploadId),
          ABOUT_UPLOAD,
          leaf('Initiated', new Date(initiatedMs).toISOString()),
        ]),
      ),
      ...commonPrefixes.map((common) => branch('CommonPrefixes', [leaf('Prefix', encode(common))])),
    ]),
  );
}
