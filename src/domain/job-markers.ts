import { foldersOf } from './folders.ts';
import { nameOf, type SourceFile } from './source-file.ts';

/** Hadoop and Spark write this file last, when a job has succeeded, and keep this folder while it runs. */
const [SUCCESS, TEMPORARY] = ['_SUCCESS', '_temporary/'];
const MARKER = /^(?:.*?\/)??(?:_temporary\/|_SUCCESS$)/s;

export interface UnfinishedJob {
  /** Empty, or with a slash at its end. */
  folder: string;
  /** What shows it, as the start of a sentence. */
  sign: string;
}

/** The `_temporary/` that a key is in, or else the `_SUCCESS` that it is. */
export function markerOf(key: string): string | undefined {
  return key.includes(TEMPORARY) || key.endsWith(SUCCESS) ? MARKER.exec(key)?.[0] : undefined;
}

export function markersOf(files: SourceFile[]): string[] {
  return [...new Set(files.flatMap((file) => markerOf(nameOf(file)) ?? []))];
}

export function folderOfMarker(marker: string): string {
  return marker.slice(0, -(marker.endsWith(SUCCESS) ? SUCCESS : TEMPORARY).length);
}

/** The folders that a job is overwriting, judged by what has come and gone since the snapshot's listing. */
export function unfinishedJobs(
  before: { files: SourceFile[]; markers: string[] },
  now: { files: SourceFile[]; markers: string[] },
): UnfinishedJob[] {
  const [had, has] = [new Set(before.markers), new Set(now.markers)];
  const gone = [...had].filter((name) => name.endsWith(SUCCESS) && !has.has(name));
  const begun = [...has].filter((name) => name.endsWith(TEMPORARY) && !had.has(name));
  if (gone.length + begun.length === 0) return [];

  const names = new Set(now.files.map(nameOf));
  const withFiles = foldersOf(names);
  const removed = before.files.map(nameOf).filter((name) => !names.has(name));
  const lostFiles = removed.length > 0 ? foldersOf(removed) : new Set();
  const jobs = (markers: string[], sign: string): UnfinishedJob[] =>
    markers.map((name) => ({ folder: folderOfMarker(name), sign: `"${name}" ${sign}` }));
  return [
    // A marker whose folder has gone with it, as old partitions do, is not waited for.
    ...jobs(gone, 'has gone').filter(({ folder }) => withFiles.has(folder)),
    ...jobs(begun, 'has appeared and files have gone').filter(({ folder }) => lostFiles.has(folder)),
  ];
}
