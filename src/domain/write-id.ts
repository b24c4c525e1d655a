// A write's id says all that an executor needs to check a request and pass it on, so executors share no table of writes.
import { createHmac, randomBytes } from 'node:crypto';
import type { AccessKey } from '../api/catalog.ts';
import { digest } from './digest.ts';

const WRITE_ID = /^([0-9a-f]{10})([0-9a-f]{10})([0-9a-f]{8})[0-9a-f]{16}$/;
const TAG_LENGTH = 12;

export interface WriteIdParts {
  /** `shortHash` of the dataset's UID. */
  dataset: string;
  /** `shortHash` of the owner's name. */
  owner: string;
  /** The number of the dataset's latest commit when the write was opened. */
  openedAfter: number;
}

export function shortHash(text: string): string {
  return digest(text).slice(0, 10);
}

export function newWriteId(uid: string, owner: string, openedAfter: number): string {
  return shortHash(uid) + shortHash(owner) + openedAfter.toString(16).padStart(8, '0') + randomBytes(8).toString('hex');
}

export function parseWriteId(id: string): WriteIdParts | undefined {
  const [, dataset, owner = '', number = ''] = WRITE_ID.exec(id) ?? [];
  return dataset === undefined ? undefined : { dataset, owner, openedAfter: Number.parseInt(number, 16) };
}

/** Revoking the writers' token revokes the keys of its writes with it. */
export function writeKey(id: string, writerToken: string): AccessKey {
  const secretAccessKey = createHmac('sha256', writerToken).update(id).digest('hex').slice(0, 40);
  return { accessKeyId: `LARDERW${tagOf(id).toUpperCase()}`, secretAccessKey };
}

/** The id of a written partition ends as its write's does, so an executor can tell whose bytes it holds after a restart. */
export function tagOf(writeOrPartitionId: string): string {
  return writeOrPartitionId.slice(-TAG_LENGTH);
}

export function newPartitionId(writeId: string): string {
  return randomBytes(10).toString('hex') + tagOf(writeId);
}
