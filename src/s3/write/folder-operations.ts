// What any executor can ask of a write's owner. Keys are those of the write's bucket, so they start with its folder.

import type { StoredObject } from '../bucket.ts';
import type { Page, PageRequest } from '../page.ts';
import type { Checksums } from './checksums.ts';
import type { Extent } from './write.ts';

export interface WrittenFile extends StoredObject {
  readonly entityTag: string;
  readonly extents: Extent[];
}

export type Attributes = Pick<StoredObject, 'contentType' | 'metadata'>;

/** What must hold of the object that is about to be replaced or deleted. */
export interface Conditions {
  ifMatch?: string | undefined;
  ifAbsent?: boolean | undefined;
}

export interface UploadName {
  key: string;
  uploadId: string;
}

export interface UploadSummary extends UploadName {
  initiatedMs: number;
  /** The checksum that its parts are to have, as `checksums.ts` names it. */
  algorithm?: string | undefined;
  /** Whether the object's checksum is of its bytes, and not of its parts' checksums. */
  fullObject: boolean;
}

export interface Part {
  number: number;
  size: number;
  entityTag: string;
  modifiedMs: number;
  checksums: Checksums;
  extents: Extent[];
}

/** A part as a completion names it. */
export type ListedPart = Pick<Part, 'number' | 'entityTag' | 'checksums'>;

export interface UploadsRequest {
  prefix: string;
  delimiter: string;
  keyMarker: string;
  uploadIdMarker: string;
  maxUploads: number;
}

export interface UploadsPage {
  uploads: UploadSummary[];
  commonPrefixes: string[];
  /** The markers of the next page, if there is one. */
  next?: UploadName | undefined;
}

export interface Stamp {
  entityTag: string;
  modifiedMs: number;
}

interface Origin {
  /** The extents are another object's, and not newly stored. */
  copied?: boolean;
}

/** Each kind of operation, with its arguments and its result. */
interface Operations {
  /** Succeeds for as long as the write is open. */
  ping: [object, null];
  find: [{ key: string }, WrittenFile];
  list: [PageRequest, Page];
  /** Fails if a `put` would, which spares the sending of a body. */
  checkPut: [{ key: string; conditions: Conditions }, null];
  put: [
    Origin & { key: string; conditions: Conditions; attributes: Attributes; entityTag: string; extents: Extent[] },
    Stamp,
  ];
  /** Gives the keys that were kept because they did not meet `ifMatch`. */
  delete: [{ objects: { key: string; ifMatch?: string | undefined }[] }, string[]];
  createUpload: [Pick<UploadSummary, 'key' | 'algorithm' | 'fullObject'> & { attributes: Attributes }, UploadSummary];
  findUpload: [UploadName, UploadSummary];
  putPart: [UploadName & Origin & { part: Omit<Part, 'size' | 'modifiedMs'> }, Stamp];
  listParts: [UploadName & { after: number; maxParts: number }, { parts: Omit<Part, 'extents'>[]; truncated: boolean }];
  listUploads: [UploadsRequest, UploadsPage];
  /** The parts that a `complete` would join, or null if one has joined them already. */
  findParts: [UploadName & { parts: ListedPart[] }, { upload: UploadSummary; parts: Part[] } | null];
  complete: [UploadName & { parts: ListedPart[]; conditions: Conditions }, Stamp];
  abort: [UploadName, null];
}

export type ArgumentsOf<Kind extends keyof Operations> = Operations[Kind][0];
export type FolderOperation = { [Kind in keyof Operations]: { kind: Kind } & ArgumentsOf<Kind> }[keyof Operations];
export type ResultOf<Op extends Pick<FolderOperation, 'kind'>> = Operations[Op['kind']][1];
