import { createHash } from 'node:crypto';
import { foldersOf } from './folders.ts';
import { Problem } from './problem.ts';
import type { RefreshCause } from './refresh.ts';
import type { SourceFile } from './source-file.ts';

/** Two listings that are this far apart, and agree, show that the source has settled. */
export const SETTLE_MS = 2000;
const MAX_GAP_MS = 30_000;

/** How long each kind of unrest puts a snapshot off. The likelier that a job is half done, the longer. */
const GIVE_UP_AFTER_MS = { changing: 6000, empty: 10_000, removing: 20_000, unfinished: 600_000 };

export const SOURCE_CHANGING = 'SourceChanging';

/** What the current snapshot knows of the listing that it was made from. */
export interface Baseline {
  listingId: string | undefined;
  /** The files that it uses, which for a query are not all that were listed. */
  files: SourceFile[];
  successMarkers: string[];
}

export interface SettledListing {
  id: string;
  files: SourceFile[];
  /** A file of the snapshot was removed or replaced, as by a job that may have more to write. */
  disturbed: boolean;
}

interface SeenListing {
  id: string;
  versions: Map<string, string>;
  atMs: number;
}

function nameOf({ table, key }: SourceFile): string {
  return table === undefined ? key : `${table}/${key}`;
}

/** Empty for a file that can only be told apart by its bytes. */
function versionOf({ version }: SourceFile): string {
  return version ?? '';
}

function listingIdOf(versions: Map<string, string>): string {
  const hash = createHash('sha256');
  for (const name of [...versions.keys()].sort()) hash.update(`${name}\0${versions.get(name) ?? ''}\0`);
  return hash.digest('hex').slice(0, 32);
}

/** The files that Hadoop and Spark write last, when a job has succeeded. */
export function successMarkersOf(files: SourceFile[]): string[] {
  return files.filter(({ key }) => key === '_SUCCESS' || key.endsWith('/_SUCCESS')).map(nameOf);
}

/**
 * Decides which listing of a changing source becomes the next snapshot. A listing is not a moment: a job may have
 * deleted its old files and written only some of the new. One instance sees the listings between two snapshots.
 */
export class Settling {
  #firstAtMs: number | undefined;
  #last: SeenListing | undefined;
  /** The latest listing whose files could not be read. */
  #unreadableId: string | undefined;
  /** Files that changed between being listed and being read. */
  readonly #outran = new Set<string>();

  /** A file of the accepted listing was changed or gone when it was read. True if that listing has failed so before. */
  failedToRead(): boolean {
    const again = this.#unreadableId === this.#last?.id;
    this.#unreadableId = this.#last?.id;
    return again;
  }

  /** Throws `SourceChanging`, with the time to wait, when the source should be listed again first. */
  accept(files: SourceFile[], baseline: Baseline | undefined, cause: RefreshCause, nowMs: number): SettledListing {
    const versions = new Map(files.map((file) => [nameOf(file), versionOf(file)]));
    const [id, last] = [listingIdOf(versions), this.#last];
    const compared = cause === 'requested' && this.#unreadableId === undefined ? undefined : last?.versions;
    const changed = new Set(
      versions.keys().filter((name) => (compared?.get(name) ?? versions.get(name)) !== versions.get(name)),
    );
    if (last && last.id === this.#unreadableId) for (const name of changed) this.#outran.add(name);
    if (id !== last?.id) this.#last = { id, versions, atMs: nowMs };

    const before = baseline?.files ?? [];
    const removed = before.some((file) => !versions.has(nameOf(file)));
    const replaced = before.filter((file) => (versions.get(nameOf(file)) ?? versionOf(file)) !== versionOf(file));
    const disturbed = removed || replaced.length > 0;
    const stillChanging = new Set([...this.#outran, ...replaced.filter(({ changing }) => changing).map(nameOf)]);

    const urgent =
      cause === 'requested'
        ? this.#unreadableId === undefined
        : id === baseline?.listingId || (cause === 'missed' && !disturbed);
    if (!urgent) {
      const agrees =
        last !== undefined &&
        nowMs - last.atMs >= SETTLE_MS &&
        last.versions.size === versions.size &&
        [...versions.keys()].every((name) => last.versions.has(name)) &&
        [...changed].every((name) => stillChanging.has(name));
      const marker = cause === 'requested' ? undefined : awaitedMarker(baseline, versions);
      this.#wait({ agrees, marker, removed, empty: files.length === 0, example: [...changed][0] }, nowMs);
    }
    const isChanging = (file: SourceFile): boolean =>
      file.version !== undefined && (changed.has(nameOf(file)) || stillChanging.has(nameOf(file)));
    return { id, disturbed, files: files.map((file) => (isChanging(file) ? asChanging(file) : file)) };
  }

  #wait(
    seen: {
      agrees: boolean;
      marker: string | undefined;
      removed: boolean;
      empty: boolean;
      example: string | undefined;
    },
    nowMs: number,
  ): void {
    const { agrees, marker, removed, empty, example } = seen;
    const waitedMs = nowMs - (this.#firstAtMs ??= nowMs);
    const waitUpTo = (limitMs: number, what: string): void => {
      if (waitedMs >= limitMs) return;
      const message = `${what} The next snapshot waits until the source has settled; \`larder refresh\` takes it now.`;
      const retryAfterMs = Math.max(SETTLE_MS, Math.min(waitedMs / 8, MAX_GAP_MS));
      throw new Problem({ reason: SOURCE_CHANGING, message, stalled: false }, { retryAfterMs });
    };
    if (marker !== undefined) waitUpTo(GIVE_UP_AFTER_MS.unfinished, `"${marker}" has gone, so a job is still writing.`);
    if (empty) waitUpTo(GIVE_UP_AFTER_MS.empty, 'Every file of the source has gone.');
    if (agrees) return;
    const what = example === undefined ? 'The source has changed.' : `"${example}" is changing.`;
    waitUpTo(removed ? GIVE_UP_AFTER_MS.removing : GIVE_UP_AFTER_MS.changing, what);
  }
}

/** A marker that has gone. One in a folder that has gone with it, as old partitions do, is not waited for. */
function awaitedMarker(baseline: Baseline | undefined, versions: Map<string, string>): string | undefined {
  const gone = baseline?.successMarkers.filter((name) => !versions.has(name)) ?? [];
  if (gone.length === 0) return undefined;
  const folders = foldersOf(versions.keys());
  return gone.find((name) => folders.has(name.slice(0, -'_SUCCESS'.length)));
}

function asChanging(file: SourceFile): SourceFile {
  return { ...file, size: undefined, ranged: false, changing: true };
}

export const LISTED_BUT_UNREADABLE = 'FileNotFound';

/** `failure` says which file a read found changed or gone. A parent mends that by itself, with its next snapshot. */
export function listedButUnreadable(failure: string, inParent: boolean): Problem {
  if (inParent) return Problem.transient('ParentNotReady', `${failure} Waiting for the parent's next snapshot.`);
  const remedy = 'Mend it in the source, or leave it out with source.include, and run `larder refresh`.';
  return Problem.stalled(LISTED_BUT_UNREADABLE, `${failure} The source still lists it as it was. ${remedy}`);
}
