import { LRUCache } from 'lru-cache';
import { Problem, SnapshotOutdated } from '../domain/problem.ts';
import type { ByteRange } from '../domain/range.ts';
import { verified } from './checksums.ts';
import type { Folder } from './folder.ts';
import { filePath, recordPath, snapshotsIn } from './layout.ts';
import { damaged, type Manifest, Records } from './records.ts';
import type { CheckpointContent, CheckpointStore, Cleanup } from './store.ts';
import { CheckpointWriter, findFault } from './writer.ts';

/** What reads need of a manifest. */
interface Index {
  chunkBytes: number;
  files: Map<string, Manifest['files'][number]>;
}

export class FolderStore implements CheckpointStore {
  readonly #folder: Folder;
  readonly #writer: CheckpointWriter;
  readonly #records: Records;
  /** Reads that start together share one load. Two snapshots are in use while one replaces the other. */
  readonly #indexes = new LRUCache<string, Index>({
    max: 2,
    ignoreFetchAbort: true,
    fetchMethod: (snapshotId) => this.#loadIndex(snapshotId),
  });

  constructor(folder: Folder, lineageId: string) {
    this.#folder = folder;
    this.#writer = new CheckpointWriter(folder, lineageId);
    this.#records = new Records(folder, lineageId);
  }

  async latest(signal: AbortSignal): Promise<{ snapshotId: string; snapshot: string } | undefined> {
    let latest: Manifest | undefined;
    for (const snapshotId of snapshotsIn(await this.#folder.names(signal), 'manifest').sort()) {
      const manifest = await this.#records.manifest(snapshotId, signal);
      if (manifest && manifest.writtenAtMs >= (latest?.writtenAtMs ?? 0)) latest = manifest;
    }
    if (!latest) return undefined;
    const { snapshotId, snapshot } = latest;
    const fault = await findFault(this.#folder, latest, signal);
    if (fault) throw await this.#explainFault(snapshotId, fault, signal);
    return { snapshotId, snapshot };
  }

  async write(content: CheckpointContent, signal: AbortSignal): Promise<Cleanup> {
    const cleanup = await this.#writer.write(content, signal);
    this.#indexes.clear();
    return cleanup;
  }

  removeSuperseded(snapshotId: string, signal: AbortSignal): Promise<Cleanup> {
    return this.#writer.removeSuperseded(snapshotId, signal);
  }

  async *read(snapshotId: string, key: string, range: ByteRange, signal: AbortSignal): AsyncIterable<Buffer> {
    const index = await this.#indexes.fetch(snapshotId);
    const file = index?.files.get(key);
    if (!index || !file) throw this.#notFound(snapshotId, `"${key}"`);
    const path = filePath(snapshotId, file);
    const read = (part: ByteRange): AsyncIterable<Buffer> =>
      this.#folder.read(path, { range: part, size: file.size }, signal);
    const mismatch = (offset: number): Problem =>
      damaged(this.#folder.label(path), `does not match its checksum in the chunk at byte ${offset}`);
    try {
      yield* verified({ ...file, chunkBytes: index.chunkBytes, read, mismatch }, range);
    } catch (error) {
      if (!(error instanceof SnapshotOutdated)) throw error;
      throw await this.#explainFault(snapshotId, { path, how: 'is missing, or has the wrong size' }, signal);
    }
  }

  close(): void {
    this.#folder.close();
  }

  /** The load is shared, so it is bounded by the folder's own timeouts and not by any one reader's signal. */
  async #loadIndex(snapshotId: string): Promise<Index | undefined> {
    const manifest = await this.#records.manifest(snapshotId, new AbortController().signal);
    if (!manifest) return undefined;
    return { chunkBytes: manifest.chunkBytes, files: new Map(manifest.files.map((file) => [file.key, file])) };
  }

  /** A superseded checkpoint loses its manifest before its files, which tells it from a damaged one. */
  async #explainFault(snapshotId: string, fault: { path: string; how: string }, signal: AbortSignal): Promise<Problem> {
    const names = await this.#folder.names(signal);
    if (names.includes(recordPath('manifest', snapshotId))) return damaged(this.#folder.label(fault.path), fault.how);
    this.#indexes.delete(snapshotId);
    return this.#notFound(snapshotId, 'the files');
  }

  #notFound(snapshotId: string, what: string): Problem {
    const message = `No checkpoint in ${this.#folder.label('')} has ${what} of the snapshot ${snapshotId}.`;
    return Problem.transient('CheckpointNotFound', `${message} A newer one may have replaced it.`);
  }
}
