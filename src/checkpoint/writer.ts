import { messageOf, Problem } from '../domain/problem.ts';
import { CHUNK_BYTES } from './checksums.ts';
import { Draft } from './draft.ts';
import type { Folder } from './folder.ts';
import { filePath } from './layout.ts';
import { type Manifest, Records } from './records.ts';
import type { CheckpointContent, Cleanup } from './store.ts';
import { removeCheckpoint, snapshotsWithRecords, survey, type Surveyed } from './survey.ts';

/** Writes one lineage's checkpoints, one at a time, and removes those that they supersede. */
export class CheckpointWriter {
  readonly #folder: Folder;
  readonly #lineageId: string;
  readonly #records: Records;
  /** Of the last write, if it failed. */
  #draft: Draft | undefined;
  /** The snapshots that had checkpoints, complete or not, when the last complete write began. */
  #superseded = new Set<string>();

  constructor(folder: Folder, lineageId: string) {
    this.#folder = folder;
    this.#lineageId = lineageId;
    this.#records = new Records(folder, lineageId);
  }

  /**
   * Only what was there before the write began is removed after it. Of two writers at once, as when two clusters share
   * a location, at most one has therefore seen the other, and they cannot remove each other's work.
   */
  async write(content: CheckpointContent, signal: AbortSignal): Promise<Cleanup> {
    const [folder, lineageId, { snapshotId, snapshot }] = [this.#folder, this.#lineageId, content];
    const earlier = await survey(folder, this.#records, signal);
    const leftovers = await folder.leftovers(signal);
    const draft = await this.#draftOf(snapshotId, earlier, signal);
    const files = await draft.writeFiles(content, signal);

    const lost = await findFault(folder, { snapshotId, files }, signal);
    if (lost) {
      // The inventory may have gone too, and without it nothing would ever remove the files that remain.
      await draft.saveInventory(signal);
      const message = `${folder.label(lost.path)} was removed while the checkpoint was written. It will be written again.`;
      throw Problem.transient('CheckpointUnavailable', message);
    }
    // A clock that is behind the last writer's must not put this checkpoint before that one.
    const writtenAtMs = Math.max(Date.now(), ...earlier.map((other) => other.writtenAtMs + 1));
    const manifest: Manifest = { lineageId, snapshotId, writtenAtMs, chunkBytes: CHUNK_BYTES, files, snapshot };
    await this.#records.write('manifest', manifest, signal);
    this.#draft = undefined;

    const superseded = earlier.filter((each) => each.snapshotId !== snapshotId);
    this.#superseded = new Set(superseded.map((each) => each.snapshotId));
    return this.#cleanUp(signal, async () => {
      const known = new Set(leftovers.length > 0 ? earlier.flatMap(({ paths }) => paths) : []);
      for (const leftover of leftovers) {
        if (leftover.path === undefined || known.has(leftover.path)) await leftover.discard();
      }
      for (const other of superseded) await removeCheckpoint(folder, other, signal);
    });
  }

  /** An incomplete checkpoint may be another writer's work in progress, so it stays unless `write` saw it. */
  removeSuperseded(snapshotId: string, signal: AbortSignal): Promise<Cleanup> {
    return this.#cleanUp(signal, async () => {
      if (snapshotsWithRecords(await this.#folder.names(signal)).size < 2) return;
      const all = await survey(this.#folder, this.#records, signal);
      const keptAtMs = all.find((each) => each.snapshotId === snapshotId)?.writtenAtMs ?? 0;
      for (const other of all.filter(({ writtenAtMs }) => writtenAtMs < keptAtMs)) {
        if (other.writtenAtMs === 0 && !this.#superseded.has(other.snapshotId)) continue;
        await removeCheckpoint(this.#folder, other, signal);
      }
    });
  }

  async #draftOf(snapshotId: string, earlier: Surveyed[], signal: AbortSignal): Promise<Draft> {
    const afterMs = earlier.find((each) => each.snapshotId === snapshotId)?.writtenAtMs ?? 0;
    const last = this.#draft?.id;
    if (this.#draft && last?.snapshotId === snapshotId && last.afterMs === afterMs) return this.#draft;
    // While one file stays unreadable no write completes, and each new snapshot would leave a copy of all the others.
    const abandoned = earlier.find((each) => each.snapshotId === last?.snapshotId && each.writtenAtMs === 0);
    if (abandoned && abandoned.snapshotId !== snapshotId) {
      await this.#cleanUp(signal, () => removeCheckpoint(this.#folder, abandoned, signal));
    }
    return (this.#draft = new Draft(this.#folder, { lineageId: this.#lineageId, snapshotId, afterMs }));
  }

  async #cleanUp(signal: AbortSignal, remove: () => Promise<void>): Promise<Cleanup> {
    try {
      await remove();
      return {};
    } catch (error) {
      signal.throwIfAborted();
      const message = `Older checkpoints cannot be deleted from ${this.#folder.label('')}, and are piling up.`;
      return { notRemoved: Problem.transient('OldCheckpointsRemain', `${message} ${messageOf(error)}`, error) };
    }
  }
}

/** The first file that is missing or has the wrong size. */
export async function findFault(
  folder: Folder,
  { snapshotId, files }: Pick<Manifest, 'snapshotId' | 'files'>,
  signal: AbortSignal,
): Promise<{ path: string; how: string } | undefined> {
  const paths = files.map((file) => filePath(snapshotId, file));
  const sizes = await folder.sizes(paths, signal);
  for (const file of files) {
    const path = filePath(snapshotId, file);
    const size = sizes.get(path);
    if (size === undefined) return { path, how: 'is missing' };
    if (size !== file.size) return { path, how: `has ${size} bytes instead of ${file.size}` };
  }
  return undefined;
}
