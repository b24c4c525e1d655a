import type { ProblemReport } from '../api/catalog.ts';
import type { HeldBack } from '../api/listing.ts';
import { formatBytes } from '../api/units.ts';
import { isAmong } from './folders.ts';
import { folderOfMarker, type UnfinishedJob, unfinishedJobs } from './job-markers.ts';
import { Problem } from './problem.ts';
import type { RefreshCause } from './refresh.ts';
import { isLines, listingIdOf, nameOf, type SourceFile } from './source-file.ts';

/** Two listings that are this far apart, and agree, show that the source has settled. */
export const SETTLE_MS = 2000;
const MAX_GAP_MS = 30_000;
/** The gap after a listing is at least this many times as long as the listing took. */
const GAP_PER_COST = 3;
/** A writer with a buffer may be silent for a while in the middle of a row. */
const APPENDER_RESTS_MS = 15_000;

/** How long each kind of unrest puts a snapshot off. The likelier that a job is half done, the longer. */
const GIVE_UP_AFTER_MS = { changing: 6000, empty: 10_000, removing: 20_000, unfinished: 600_000 };

export const SOURCE_CHANGING = 'SourceChanging';
export const SCRATCH_FULL = 'ScratchFull';
export const BEING_REPLACED: ProblemReport = {
  reason: SOURCE_CHANGING,
  message: 'The source has changed, and is being read again.',
  stalled: false,
};

/** What the current snapshot knows of the listing that it was made from. */
export interface Baseline {
  listingId: string | undefined;
  /** The files that it uses, which for a query are not all that were listed. */
  files: SourceFile[];
  markers: string[];
  heldBack: HeldBack[];
}

export interface Listed {
  files: SourceFile[];
  markers: string[];
  /** The files that the source could not describe, by name. */
  failures: Map<string, ProblemReport>;
  tookMs: number;
}

export interface Circumstances {
  baseline: Baseline | undefined;
  cause: RefreshCause;
  nowMs: number;
  /** The source shows a file while it is written, as a volume does. An object store shows only whole ones. */
  writtenInPlace: boolean;
  /** The largest changing file that can be copied. Undefined while some executor could not read such a copy. */
  maxCopyBytes: number | undefined;
}

export interface SettledListing {
  id: string;
  files: SourceFile[];
  markers: string[];
  heldBack: HeldBack[];
  /** The snapshot's entries of the files that, by their sizes alone, are taken to have been appended to. */
  appended: SourceFile[];
  /** A file of the snapshot was removed or replaced, as by a job that may have more to write. */
  disturbed: boolean;
}

interface Seen {
  id: string;
  files: Map<string, SourceFile>;
  atMs: number;
}

/** How a listing differs from an earlier one. */
interface Difference {
  removed: boolean;
  /** The earlier entries, by name. */
  replaced: Map<string, SourceFile>;
}

/**
 * Decides which listing of a changing source becomes the next snapshot. A listing is not a moment: a job may have
 * deleted its old files and written only some of the new. One instance sees the listings between two snapshots.
 */
export class Settling {
  #firstAtMs: number | undefined;
  #last: Seen | undefined;
  /** When each folder's job was first seen to be under way. */
  #jobsSinceMs = new Map<string, number>();
  #accepted: { id: string; holdsBack: boolean } | undefined;
  /** The latest listing whose files could not be read. */
  #unreadableId: string | undefined;
  /** Files that changed between being listed and being read. */
  readonly #outran = new Set<string>();
  /** Files that have shrunk or lost their old bytes, so that their growth is no appending. */
  readonly #rewritten = new Set<string>();

  /** A file of the accepted listing was changed or gone when it was read. True if that listing has failed so before. */
  failedToRead(): boolean {
    const again = this.#unreadableId === this.#last?.id && !this.#accepted?.holdsBack;
    this.#unreadableId = this.#last?.id;
    return again;
  }

  /** These of the `appended` files no longer start with their old bytes. Returns the wait for the next listing. */
  foundRewritten(files: SourceFile[]): Problem {
    const names = files.map(nameOf);
    for (const name of names) this.#rewritten.add(name);
    this.#accepted = undefined;
    return waiting(`"${names[0] ?? ''}" is being rewritten.`, 0, 0);
  }

  /** Throws `SourceChanging`, with the time to wait, when the source should be listed again first. */
  accept(listed: Listed, circumstances: Circumstances): SettledListing {
    const { baseline, cause, nowMs } = circumstances;
    const before = baseline?.files ?? [];
    const jobs = this.#awaitedJobs(listed, circumstances);
    const held = new Map<string, ProblemReport | undefined>(listed.failures);
    for (const { folder } of jobs) held.set(folder, undefined);
    const files = withOldEntries(listed.files, before, held);

    const last = this.#last;
    const seen = this.#see(files, nowMs);
    const asked = cause === 'requested' && this.#unreadableId === undefined;
    const sinceLast = differenceOf(asked || seen === last ? [] : (last?.files.values() ?? []), seen);
    const { removed, replaced } = differenceOf(before, seen);
    const changed = sinceLast.replaced;
    if (last && last.id === this.#unreadableId) for (const name of changed.keys()) this.#outran.add(name);
    for (const [name, { size = 0 }] of [...changed, ...replaced]) {
      if ((seen.files.get(name)?.size ?? size) < size) this.#rewritten.add(name);
    }
    const unresting = new Set([...this.#outran, ...stillAppended(before, seen, asked, circumstances)]);

    const waitUpTo = (limitMs: number, what: string): void => {
      const waitedMs = nowMs - (this.#firstAtMs ??= nowMs);
      if (waitedMs < limitMs) throw waiting(what, waitedMs, listed.tookMs);
    };
    const [same, disturbed] = [seen.id === baseline?.listingId, removed || replaced.size > 0];
    const job = jobs.find(({ folder }) => same || folder === '');
    if (job) {
      // The other limits start when the job has ended, or when something else changes.
      this.#firstAtMs = undefined;
      const waitedMs = nowMs - (this.#jobsSinceMs.get(job.folder) ?? nowMs);
      throw waiting(`${job.sign}, so a job is still writing.`, waitedMs, listed.tookMs);
    }
    if (!(cause === 'requested' ? asked : same || (cause === 'missed' && !disturbed))) {
      if (files.length === 0) waitUpTo(GIVE_UP_AFTER_MS.empty, 'Every file of the source has gone.');
      const agrees =
        last?.files.size === seen.files.size &&
        nowMs - last.atMs >= SETTLE_MS &&
        !sinceLast.removed &&
        changed.keys().every((name) => unresting.has(name));
      const [example] = changed.keys();
      const what = example === undefined ? 'The source has changed.' : `"${example}" is changing.`;
      if (!agrees) waitUpTo(removed ? GIVE_UP_AFTER_MS.removing : GIVE_UP_AFTER_MS.changing, what);
    }

    const { copied, unfinished, tooLarge } = this.#sortChanging(seen, changed, unresting, circumstances);
    const taken = withOldEntries(files, before, unfinished);
    const [first] = unfinished;
    if (first !== undefined && taken.length === 0) waitUpTo(Infinity, `"${first}" is still being written.`);
    for (const name of unfinished) held.set(name, undefined);
    this.#accepted = { id: seen.id, holdsBack: held.size > 0 };
    return {
      id: taken === files ? seen.id : listingIdOf(taken),
      files: copied.size === 0 ? taken : taken.map((file) => (copied.has(nameOf(file)) ? asChanging(file) : file)),
      markers: markersAfter(listed.markers, baseline?.markers ?? [], jobs),
      heldBack: [...held, ...tooLarge].map(([name, problem]) => ({
        name,
        sinceMs: this.#jobsSinceMs.get(name) ?? heldSince(name, baseline) ?? nowMs,
        problem,
      })),
      appended: [...copied].flatMap((name) =>
        circumstances.writtenInPlace && heldSince(name, baseline) === undefined ? (replaced.get(name) ?? []) : [],
      ),
      disturbed,
    };
  }

  #see(files: SourceFile[], nowMs: number): Seen {
    const id = listingIdOf(files);
    // The time that went on failing to build the accepted listing is no part of the wait for this change.
    if (this.#accepted && this.#accepted.id !== id) this.#firstAtMs = this.#accepted = undefined;
    if (this.#last?.id === id) return this.#last;
    const byName = new Map<string, SourceFile>();
    for (const file of files) byName.set(nameOf(file), file);
    return (this.#last = { id, files: byName, atMs: nowMs });
  }

  #awaitedJobs(listed: Listed, { baseline, cause, nowMs }: Circumstances): UnfinishedJob[] {
    if (!baseline || cause === 'requested') return [];
    const jobs = unfinishedJobs(baseline, listed);
    const before = this.#jobsSinceMs;
    this.#jobsSinceMs = new Map(
      jobs.map(({ folder }) => [folder, before.get(folder) ?? heldSince(folder, baseline) ?? nowMs]),
    );
    return jobs.filter(({ folder }) => nowMs - (this.#jobsSinceMs.get(folder) ?? nowMs) < GIVE_UP_AFTER_MS.unfinished);
  }

  /** What becomes of each file that has not come to rest. Any other is pinned by its version. */
  #sortChanging(
    seen: Seen,
    changed: Map<string, SourceFile>,
    unresting: Set<string>,
    { baseline, nowMs, writtenInPlace, maxCopyBytes }: Circumstances,
  ): { copied: Set<string>; unfinished: Set<string>; tooLarge: Map<string, ProblemReport> } {
    const sorted = {
      copied: new Set<string>(),
      unfinished: new Set<string>(),
      tooLarge: new Map<string, ProblemReport>(),
    };
    for (const name of new Set([...changed.keys(), ...unresting])) {
      const file = seen.files.get(name);
      if (file?.version === undefined) continue;
      const sinceMs = heldSince(name, baseline);
      // A log that was emptied by rotation never rests, so in the end it counts as appended to.
      const rewritten =
        sinceMs === undefined ? this.#rewritten.has(name) : nowMs - sinceMs < GIVE_UP_AFTER_MS.unfinished;
      if (writtenInPlace && (rewritten || !isLines(file.key))) {
        if (changed.has(name)) sorted.unfinished.add(name);
      } else if (maxCopyBytes !== undefined) {
        if ((file.size ?? 0) <= maxCopyBytes) sorted.copied.add(name);
        else if (changed.has(name)) sorted.tooLarge.set(name, tooLargeToCopy(file, maxCopyBytes));
      }
    }
    return sorted;
  }
}

function waiting(what: string, waitedMs: number, tookMs: number): Problem {
  const message = `${what} The next snapshot waits until the source has settled; \`larder refresh\` takes it now.`;
  const retryAfterMs = Math.max(SETTLE_MS, Math.min(Math.max(waitedMs / 8, tookMs * GAP_PER_COST), MAX_GAP_MS));
  return new Problem({ reason: SOURCE_CHANGING, message, stalled: false }, { retryAfterMs });
}

function differenceOf(earlier: Iterable<SourceFile>, seen: Seen): Difference {
  const difference: Difference = { removed: false, replaced: new Map() };
  for (const file of earlier) {
    const now = seen.files.get(nameOf(file));
    if (!now) difference.removed = true;
    else if (now.version !== file.version) difference.replaced.set(nameOf(file), file);
  }
  return difference;
}

/** The files that the snapshot took while they changed, and that have changed again or only just stopped. */
function stillAppended(before: SourceFile[], seen: Seen, asked: boolean, circumstances: Circumstances): string[] {
  const { nowMs, writtenInPlace } = circumstances;
  const goesOn = (file: SourceFile): boolean =>
    seen.files.get(nameOf(file))?.version !== file.version ||
    (writtenInPlace && !asked && Math.abs(nowMs - file.modifiedMs) < APPENDER_RESTS_MS);
  return before.filter((file) => file.changing && goesOn(file)).map(nameOf);
}

/** Since when the snapshot has been waiting for this file or folder to be written. */
function heldSince(name: string, baseline: Baseline | undefined): number | undefined {
  return baseline?.heldBack.find((each) => each.name === name && !each.problem)?.sinceMs;
}

/** The listing, in which the named files and folders are as the snapshot has them. */
function withOldEntries(files: SourceFile[], before: SourceFile[], names: ReadonlySetLike<string>): SourceFile[] {
  if (names.size === 0 || names.has('')) return files;
  const isNamed = (file: SourceFile): boolean => isAmong(nameOf(file), names);
  return [...files.filter((file) => !isNamed(file)), ...before.filter(isNamed)];
}

/** A folder that is held back keeps its old markers, and they come first, since a snapshot remembers only so many. */
function markersAfter(now: string[], before: string[], jobs: UnfinishedJob[]): string[] {
  const folders = new Set(jobs.map(({ folder }) => folder));
  const isHeld = (marker: string): boolean => isAmong(folderOfMarker(marker), folders);
  const shortestFirst = (a: string, b: string): number => a.length - b.length;
  return [...new Set(before.filter(isHeld)), ...now.filter((marker) => !isHeld(marker)).sort(shortestFirst)];
}

function asChanging({ key, table, version, modifiedMs, storageClass }: SourceFile): SourceFile {
  return { key, table, version, modifiedMs, storageClass, ranged: false, changing: true };
}

function tooLargeToCopy(file: SourceFile, maxCopyBytes: number): ProblemReport {
  const message =
    `"${nameOf(file)}" keeps changing, so it can only be read from a copy, but it has ${formatBytes(file.size ?? 0)} and ` +
    `scratch space takes ${formatBytes(maxCopyBytes)}. Raise disk.size, or leave it out with source.include.`;
  return { reason: SCRATCH_FULL, message, stalled: true };
}

export const LISTED_BUT_UNREADABLE = 'FileNotFound';

/** `failure` says which file a read found changed or gone. A parent mends that by itself, with its next snapshot. */
export function listedButUnreadable(failure: string, inParent: boolean): Problem {
  if (inParent) return Problem.transient('ParentNotReady', `${failure} Waiting for the parent's next snapshot.`);
  const remedy = 'Mend it in the source, or leave it out with source.include, and run `larder refresh`.';
  return Problem.stalled(LISTED_BUT_UNREADABLE, `${failure} The source still lists it as it was. ${remedy}`);
}
