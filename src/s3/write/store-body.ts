import { S3Error } from '../errors.ts';
import { sizeOf } from './extents.ts';
import { MAX_BODY_BYTES } from './limits.ts';
import { bodyChecksums, type Digests, Payload } from './payload.ts';
import type { Extent, Write } from './write.ts';
import type { WriteRequest } from './write-request.ts';

/** The body of a PutObject or an UploadPart. */
export function dataPayload(request: WriteRequest): Payload {
  const payload = new Payload(request, bodyChecksums(request));
  if (payload.sizeBytes <= MAX_BODY_BYTES) return payload;
  throw new S3Error('EntityTooLarge', 'One request carries at most 5 GiB. Upload the file in smaller parts.', {
    details: { ProposedSize: payload.sizeBytes, MaxSizeAllowed: MAX_BODY_BYTES },
  });
}

async function store(write: Write, sizeBytes: number, body: AsyncGenerator<Buffer>): Promise<Extent[]> {
  try {
    if (sizeBytes > 0) return await write.store(sizeBytes, body);
    // An empty body has no bytes to give, so one step reads and verifies it.
    await body.next();
    return [];
  } finally {
    // Not awaited: a store that fails while it waits for the client would hold the error back until more is sent.
    void body.return(undefined);
  }
}

/** Stores a body, and has `keep` make an object or a part of it. `algorithm` is one more checksum to work out. */
export async function storeBody(
  write: Write,
  payload: Payload,
  algorithm: string | undefined,
  keep: (extents: Extent[], digests: Digests) => Promise<unknown>,
): Promise<Digests> {
  const extents = await store(write, payload.sizeBytes, payload.read(algorithm));
  if (sizeOf(extents) !== payload.sizeBytes) throw new Error('A body was stored with another size than it has.');
  try {
    await keep(extents, payload.digests);
    return payload.digests;
  } catch (error) {
    // After any other failure the owner may have kept the extents, and only its answer be lost.
    if (error instanceof S3Error && extents.length > 0) write.discard(extents);
    throw error;
  }
}
