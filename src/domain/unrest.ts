import type { HeldBack } from '../api/listing.ts';
import type { SnapshotHeader } from '../api/report.ts';
import { isAmong } from './folders.ts';
import { nameOf, type SourceFile } from './source-file.ts';

/** A job that has changed some files may pause for this long before it writes the rest. */
const JOB_PAUSE_MS = 30_000;

/** Says why a snapshot may soon be replaced, if it was taken of a source that had just changed. */
export function unrestOf({ listing, listedAtMs, createdAtMs }: SnapshotHeader): string | undefined {
  if (!listing) return undefined;
  const { changing, heldBack = [], followUp } = listing;
  const held = new Set(heldBack.map(({ name }) => name));
  const sentence = (start: string, names: string[]): string[] =>
    names.length > 0 ? [`${start}: ${names.map((name) => `"${name}"`).join(', ')}.`] : [];
  const sentences = [
    ...sentence(
      'Files that are being rewritten stay as they were, or are left out, until they rest',
      changing.filter((name) => held.has(name)),
    ),
    ...sentence(
      'Files that were still being written are served as they were then',
      changing.filter((name) => !held.has(name)),
    ),
  ];
  if (sentences.length > 0) return sentences.join(' ');
  const isRecent = followUp && (listedAtMs === createdAtMs || listedAtMs - followUp.sinceMs < JOB_PAUSE_MS);
  return isRecent ? 'The source has changed, and will be listed again.' : undefined;
}

/** Why the snapshot does not have this file as the source does, if its listing knew that. */
export function heldBackFor(header: SnapshotHeader | undefined, file: SourceFile | undefined): HeldBack | undefined {
  return file && header?.listing?.heldBack?.find(({ name }) => isAmong(nameOf(file), new Set([name])));
}
