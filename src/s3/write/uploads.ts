import { compareKeys } from '../../domain/key-order.ts';
import { S3Error } from '../errors.ts';
import { sizeOf } from './extents.ts';
import type {
  ArgumentsOf,
  Attributes,
  ListedPart,
  Part,
  ResultOf,
  UploadName,
  UploadsPage,
  UploadsRequest,
  UploadSummary,
} from './folder-operations.ts';
import { MAX_UPLOADS, MIN_PART_BYTES } from './limits.ts';
import { type ListingMemory, weightOf } from './listing-memory.ts';
import type { PartitionUses } from './partition-uses.ts';

/** An upload's Map of parts, and a part's checksums. */
const OVERHEAD_BYTES = 300;

export interface Upload {
  readonly summary: UploadSummary;
  readonly attributes: Attributes;
  readonly parts: Map<number, Part>;
  weightBytes: number;
}

function matches(part: Part, { entityTag, checksums }: ListedPart): boolean {
  return part.entityTag === entityTag && Object.entries(checksums).every(([name, sum]) => part.checksums[name] === sum);
}

/** The parts that a completion lists, if they can make an object. */
export function chosenParts({ parts }: Upload, listed: ListedPart[]): Part[] {
  if (listed.some(({ number }, at) => number <= (listed[at - 1]?.number ?? 0))) {
    throw new S3Error('InvalidPartOrder', 'List the parts in ascending order of their numbers, each once.');
  }
  return listed.map((wanted, at) => {
    const part = parts.get(wanted.number);
    const details = { PartNumber: wanted.number, ETag: wanted.entityTag };
    if (part === undefined || !matches(part, wanted)) {
      const flaw = part === undefined ? 'was not uploaded' : 'was uploaded with another ETag or checksum';
      throw new S3Error('InvalidPart', `Part ${wanted.number} ${flaw}. Upload it again.`, { details });
    }
    if (part.size < MIN_PART_BYTES && at < listed.length - 1) {
      const message = `Part ${part.number} has ${part.size} bytes. Every part but the last needs at least 5 MiB.`;
      throw new S3Error('EntityTooSmall', message, { details });
    }
    return part;
  });
}

/** The unfinished multipart uploads of one write. */
export class Uploads {
  readonly #byId = new Map<string, Upload>();
  readonly #memory: ListingMemory;
  readonly #uses: PartitionUses;
  #created = 0;

  constructor(memory: ListingMemory, uses: PartitionUses) {
    this.#uses = uses;
    this.#memory = memory;
  }

  get size(): number {
    return this.#byId.size;
  }

  create({ key, attributes, algorithm, fullObject }: ArgumentsOf<'createUpload'>, nowMs: number): UploadSummary {
    if (this.#byId.size >= MAX_UPLOADS) {
      const message = `A write has at most ${MAX_UPLOADS} unfinished multipart uploads. Complete or abort some.`;
      throw new S3Error('InvalidRequest', message);
    }
    const weightBytes = OVERHEAD_BYTES + weightOf({ key, ...attributes });
    this.#memory.change(weightBytes);
    // Ids sort in the order of their making, which is the order that S3 lists the uploads of one key in.
    const uploadId = (++this.#created).toString(16).padStart(16, '0');
    const summary = { key, uploadId, initiatedMs: nowMs, algorithm, fullObject };
    this.#byId.set(uploadId, { summary, attributes, parts: new Map(), weightBytes });
    return summary;
  }

  find({ key, uploadId }: UploadName): Upload {
    const upload = this.#byId.get(uploadId);
    if (upload?.summary.key === key) return upload;
    const message = 'This key has no such multipart upload. It may have been completed or aborted.';
    throw new S3Error('NoSuchUpload', message, { details: { UploadId: uploadId } });
  }

  putPart(operation: ArgumentsOf<'putPart'>, nowMs: number): Part {
    const upload = this.find(operation);
    const part = { ...operation.part, size: sizeOf(operation.part.extents), modifiedMs: nowMs };
    if (operation.copied) this.#uses.checkInUse(part.extents);
    const replaced = upload.parts.get(part.number);
    const growthBytes = weightOf(part) + (replaced === undefined ? OVERHEAD_BYTES : -weightOf(replaced));
    this.#memory.change(growthBytes);
    upload.weightBytes += growthBytes;
    upload.parts.set(part.number, part);
    this.#uses.add(part.extents);
    this.#uses.remove(replaced?.extents);
    return part;
  }

  remove({ summary, parts, weightBytes }: Upload): void {
    for (const { extents } of parts.values()) this.#uses.remove(extents);
    this.#byId.delete(summary.uploadId);
    this.#memory.change(-weightBytes);
  }

  listParts(operation: ArgumentsOf<'listParts'>): ResultOf<{ kind: 'listParts' }> {
    const later = [...this.find(operation).parts.values()].filter(({ number }) => number > operation.after);
    const page = later.sort((a, b) => a.number - b.number).slice(0, operation.maxParts);
    return { parts: page.map(({ extents, ...part }) => part), truncated: page.length < later.length };
  }

  list({ prefix, delimiter, keyMarker, uploadIdMarker, maxUploads }: UploadsRequest): UploadsPage {
    const all = [...this.#byId.values()].map(({ summary }) => summary).filter(({ key }) => key.startsWith(prefix));
    const page: UploadsPage = { uploads: [], commonPrefixes: [] };
    let last: UploadName = { key: keyMarker, uploadId: uploadIdMarker };
    for (const upload of all.sort((a, b) => compareKeys(a.key, b.key))) {
      const cut = delimiter === '' ? -1 : upload.key.indexOf(delimiter, prefix.length);
      const entry = cut < 0 ? upload : { key: upload.key.slice(0, cut + delimiter.length), uploadId: '' };
      const order = compareKeys(entry.key, last.key);
      if (order < 0 || (order === 0 && (last.uploadId === '' || entry.uploadId <= last.uploadId))) continue;
      if (page.uploads.length + page.commonPrefixes.length === maxUploads) return { ...page, next: last };
      if (cut < 0) page.uploads.push(upload);
      else page.commonPrefixes.push(entry.key);
      last = entry;
    }
    return page;
  }
}
