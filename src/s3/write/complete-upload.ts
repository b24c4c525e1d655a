import type { XmlElement } from '@rgrove/parse-xml';
import { S3Error } from '../errors.ts';
import { encodePath } from '../uri.ts';
import { leaf, resultDocument } from '../xml.ts';
import { algorithmNamed, badDigest, type Checksums, checksumsIn, createHasher } from './checksums.ts';
import { sizeOf } from './extents.ts';
import type { ListedPart, Part, UploadName } from './folder-operations.ts';
import { MAX_PARTS } from './limits.ts';
import { partNumberIn, uploadNameOf } from './multipart.ts';
import type { Extent, Write } from './write.ts';
import { conditionsOf, type WriteRequest } from './write-request.ts';
import { childrenOf, malformedXml, readXml, textOf } from './xml-body.ts';

const CHECKSUM_ELEMENT = 'Checksum';
const OBJECT_SIZE = 'x-amz-mp-object-size';

export function checksumElements(checksums: Checksums): string[] {
  return Object.entries(checksums).map(([algorithm, value]) => leaf(CHECKSUM_ELEMENT + algorithm.toUpperCase(), value));
}

function partsIn(root: XmlElement): ListedPart[] {
  const parts = childrenOf(root, 'Part');
  if (parts.length === 0 || parts.length > MAX_PARTS) throw malformedXml(`it must list from 1 to ${MAX_PARTS} parts`);
  return parts.map((part) => {
    const [number, etag] = [textOf(part, 'PartNumber'), textOf(part, 'ETag')];
    if (number === undefined || etag === undefined) throw malformedXml('a Part needs a PartNumber and an ETag');
    const checksums: Checksums = {};
    for (const { name, text } of childrenOf(part)) {
      if (!name.startsWith(CHECKSUM_ELEMENT) || text.trim() === '') continue;
      checksums[algorithmNamed(name.slice(CHECKSUM_ELEMENT.length))] = text.trim();
    }
    return { number: partNumberIn(number.trim()), entityTag: etag.trim().replaceAll('"', ''), checksums };
  });
}

async function checksumOfBytes(write: Write, algorithm: string, extents: Extent[]): Promise<string> {
  const hasher = await createHasher(algorithm);
  const sink = { write: (bytes: Buffer) => Promise.resolve(void hasher.update(bytes)) };
  if (extents.length > 0) await write.read(extents, { start: 0, end: sizeOf(extents) }, sink);
  return hasher.digest().toString('base64');
}

async function checksumOfParts(write: Write, algorithm: string, parts: Part[]): Promise<string> {
  const hasher = await createHasher(algorithm);
  for (const { checksums, extents } of parts) {
    hasher.update(Buffer.from(checksums[algorithm] ?? (await checksumOfBytes(write, algorithm, extents)), 'base64'));
  }
  return `${hasher.digest().toString('base64')}-${parts.length}`;
}

/** Checks what a completion's headers say of the whole object. A checksum of all its bytes takes reading them back. */
async function verifyObject({ headers, write }: WriteRequest, name: UploadName, listed: ListedPart[]): Promise<void> {
  const [claims, claimedSize] = [Object.entries(checksumsIn(headers)), headers.get(OBJECT_SIZE)];
  if (claims.length === 0 && claimedSize === undefined) return;
  const found = await write.call({ kind: 'findParts', ...name, parts: listed });
  if (found === null) return;
  const extents = found.parts.flatMap((part) => part.extents);
  if (claimedSize !== undefined && claimedSize !== String(sizeOf(extents))) {
    throw new S3Error('InvalidRequest', `The parts have ${sizeOf(extents)} bytes, which is not ${OBJECT_SIZE}.`);
  }
  const type = headers.get('x-amz-checksum-type') ?? (found.upload.fullObject ? 'FULL_OBJECT' : 'COMPOSITE');
  for (const [algorithm, claimed] of claims) {
    const calculated =
      type === 'COMPOSITE' || claimed.includes('-')
        ? await checksumOfParts(write, algorithm, found.parts)
        : await checksumOfBytes(write, algorithm, extents);
    // The count of parts may be left out.
    if (claimed !== calculated && `${claimed}-${listed.length}` !== calculated) {
      throw badDigest(`${algorithm.toUpperCase()} of the whole object`, claimed, calculated);
    }
  }
}

export async function completeUpload(request: WriteRequest): Promise<void> {
  const { headers, write, reply } = request;
  const [name, conditions] = [uploadNameOf(request), conditionsOf(headers)];
  // Here the x-amz-checksum- headers are of the object, and not of the body.
  const parts = await readXml(request, {}, 'CompleteMultipartUpload', partsIn);
  await verifyObject(request, name, parts);
  const { entityTag } = await write.call({ kind: 'complete', ...name, parts, conditions });
  await reply.sendDocument(
    resultDocument('CompleteMultipartUploadResult', [
      leaf('Location', `/${write.bucketName}/${encodePath(name.key)}`),
      leaf('Bucket', write.bucketName),
      leaf('Key', name.key),
      leaf('ETag', `"${entityTag}"`),
      ...checksumElements(checksumsIn(headers)),
    ]),
  );
}
