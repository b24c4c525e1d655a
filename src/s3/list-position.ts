import type { Listing } from './bucket.ts';
import { invalidArgument, S3Error } from './errors.ts';

/** Where the next page of a listing starts. No executor keeps it, so any can go on from it. */
export interface Position {
  after: string;
  /** The start of the id of the snapshot that the page must be of, if it must be of one. */
  snapshot?: string | undefined;
}

const SNAPSHOT_DIGITS = 12;
/** Format 1 is a key, and format 2 a snapshot and a key. Hex needs no escaping in any client. */
const TOKEN = /^(?:1|2([\da-f]{12}))([\da-f]*)$/;
const SNAPSHOT_IN_MARKER = /\[larder-snapshot:([\da-f]{12})]$/;

export function tokenFor({ after, snapshot }: Position): string {
  const head = snapshot === undefined ? '1' : `2${snapshot.slice(0, SNAPSHOT_DIGITS)}`;
  return head + Buffer.from(after).toString('hex');
}

export function positionInToken(token: string): Position {
  const [, snapshot, hex = ''] = TOKEN.exec(token) ?? [];
  const position = { after: Buffer.from(hex, 'hex').toString(), snapshot };
  if (tokenFor(position) === token) return position;
  throw invalidArgument('continuation-token', 'The continuation token is not one that Larder gave. List again.');
}

/** The first version of ListObjects has no tokens, but its clients send NextMarker back as it came. */
export function markerFor({ after, snapshot }: Position): string {
  return snapshot === undefined ? after : `${after}[larder-snapshot:${snapshot.slice(0, SNAPSHOT_DIGITS)}]`;
}

export function positionInMarker(marker: string): Position {
  const found = SNAPSHOT_IN_MARKER.exec(marker);
  return { after: marker.slice(0, found?.index), snapshot: found?.[1] };
}

export function checkSameSnapshot({ snapshot }: Position, { snapshotId }: Listing): void {
  if (snapshot === undefined || snapshotId?.startsWith(snapshot)) return;
  const message = 'A write was committed between two pages of this listing. List the dataset again from the start.';
  throw new S3Error('PreconditionFailed', message);
}
