import { inParallel } from '../async/in-parallel.ts';
import { compareKeys } from '../domain/key-order.ts';
import { Problem, reportOf } from '../domain/problem.ts';
import { CHUNK_BYTES, summedPieces } from './checksums.ts';
import type { Folder } from './folder.ts';
import { filePath, place, type Placed } from './layout.ts';
import { isDamage, type Manifest, Records } from './records.ts';
import type { CheckpointContent } from './store.ts';

/** Small files go several at a time and large ones alone, so that about 16 MiB is held either way. */
const SMALL_FILE_BYTES = 2 * 1024 * 1024;
const PARALLEL_SMALL_FILES = 8;
/** The work that a crash can lose. */
const SAVE_EVERY_MS = 30_000;
/** After so many reads in a row that fail for a passing cause, the source is taken to be down and the try ends. */
const MAX_FAILED_READS = 32;

type DraftFile = Placed & { size: number };

export interface DraftId {
  lineageId: string;
  snapshotId: string;
  /**
   * The `writtenAtMs` of this snapshot's manifest, or 0 if it has none. A snapshot is written again to mend damage, so
   * files that were sent before that manifest do not count as written.
   */
  afterMs: number;
}

/** The files of a checkpoint that has no manifest yet. It lasts from try to try, and in the inventory past a restart. */
export class Draft {
  readonly id: DraftId;
  readonly #folder: Folder;
  readonly #records: Records;
  /** The checksums of the files that have been written, by key. */
  readonly #written = new Map<string, string>();
  /** By key, with the latest to fail last. */
  readonly #unreadable = new Map<string, unknown>();
  #files: DraftFile[] = [];
  #isSaved = false;
  #saveAtMs = 0;
  #failedReads = 0;

  constructor(folder: Folder, id: DraftId) {
    this.id = id;
    this.#folder = folder;
    this.#records = new Records(folder, id.lineageId);
  }

  /** One try at the files that are missing. It returns every file, or fails once it has written all that it can. */
  async writeFiles(content: CheckpointContent, signal: AbortSignal): Promise<Manifest['files']> {
    const sized = content.files.map(({ key, size }) => ({ key, size }));
    this.#files = place(this.id.snapshotId, sized, (path) => this.#folder.fits(path));
    await this.#resume(signal);
    [this.#failedReads, this.#saveAtMs] = [0, performance.now() + SAVE_EVERY_MS];
    const write = (file: DraftFile, stop: AbortSignal): Promise<void> => this.#writeFile(content, file, stop);
    try {
      for (const files of this.#missing()) {
        const { small = [], large = [] } = Object.groupBy(files, ({ size }) =>
          size <= SMALL_FILE_BYTES ? 'small' : 'large',
        );
        await inParallel(small, PARALLEL_SMALL_FILES, signal, write);
        await inParallel(large, 1, signal, write);
      }
      if (this.#unreadable.size > 0) throw explainUnreadable(this.#unreadable);
    } catch (error) {
      // If this fails too, only a restart before the next try would send the files again.
      if (!this.#isSaved) await this.saveInventory(signal).catch(() => undefined);
      throw error;
    }
    return this.#files.map((file) => ({ ...file, crc32: this.#written.get(file.key) ?? '' }));
  }

  async saveInventory(signal: AbortSignal): Promise<void> {
    const { lineageId, snapshotId, afterMs } = this.id;
    const files = this.#files.map(({ key, renamed }) => ({ key, renamed, crc32: this.#written.get(key) }));
    const [count, progress] = [this.#written.size, { chunkBytes: CHUNK_BYTES, afterMs }];
    this.#saveAtMs = Infinity;
    await this.#records.write('inventory', { lineageId, snapshotId, files, progress }, signal);
    this.#isSaved = count === this.#written.size;
    this.#saveAtMs = performance.now() + SAVE_EVERY_MS;
  }

  /** A snapshot's id stands for its bytes, so a checksum holds whoever recorded it. The file must still be there. */
  async #resume(signal: AbortSignal): Promise<void> {
    const { snapshotId, afterMs } = this.id;
    const inventory = await this.#records.inventory(snapshotId, signal).catch((error: unknown) => {
      if (!isDamage(error)) throw error;
    });
    const isCurrent = inventory?.progress?.afterMs === afterMs && inventory.progress.chunkBytes === CHUNK_BYTES;
    const recorded = isCurrent ? inventory.files : [];
    for (const { key, crc32 } of recorded) if (crc32 !== undefined) this.#written.set(key, crc32);

    const claimed = this.#files.filter(({ key }) => this.#written.has(key));
    const sizes = await this.#folder.sizes(
      claimed.map((file) => filePath(snapshotId, file)),
      signal,
    );
    for (const file of claimed) {
      if (sizes.get(filePath(snapshotId, file)) === file.size) this.#unreadable.delete(file.key);
      else this.#written.delete(file.key);
    }
    if (isCurrent) this.#isSaved = this.#written.size === recorded.filter(({ crc32 }) => crc32 !== undefined).length;
    else await this.saveInventory(signal);
  }

  /** Files that have failed come last and take turns, so that a try that ends early is not stopped by the same ones. */
  #missing(): DraftFile[][] {
    const missing = new Map(this.#files.flatMap((file) => (this.#written.has(file.key) ? [] : [[file.key, file]])));
    const failed = [...this.#unreadable.keys()].flatMap((key) => missing.get(key) ?? []);
    return [[...missing.values()].filter(({ key }) => !this.#unreadable.has(key)), failed];
  }

  /** A failure to read the file is noted, and a failure to store it is thrown. */
  async #writeFile(content: CheckpointContent, file: DraftFile, signal: AbortSignal): Promise<void> {
    const reading: Reading = { sums: [] };
    try {
      await this.#folder.write(filePath(this.id.snapshotId, file), file.size, summed(content, file, reading), signal);
    } catch (error) {
      signal.throwIfAborted();
      if (!('error' in reading)) throw error;
      this.#unreadable.delete(file.key);
      this.#unreadable.set(file.key, reading.error);
      if (reportOf(reading.error).stalled || ++this.#failedReads < MAX_FAILED_READS) return;
      throw explainUnreadable(this.#unreadable);
    }
    this.#unreadable.delete(file.key);
    this.#written.set(file.key, reading.sums.join(''));
    [this.#isSaved, this.#failedReads] = [false, 0];
    if (performance.now() >= this.#saveAtMs) await this.saveInventory(signal);
  }
}

/** What is learnt of a file as its bytes go by. */
interface Reading {
  sums: string[];
  error?: unknown;
}

async function* summed(content: CheckpointContent, file: DraftFile, reading: Reading): AsyncGenerator<Buffer> {
  try {
    let size = 0;
    for await (const { piece, sum } of summedPieces(content.read(file.key), CHUNK_BYTES)) {
      if (sum !== undefined) reading.sums.push(sum);
      size += piece.length;
      if (size > file.size) break;
      yield piece;
    }
    if (size !== file.size) {
      throw Problem.transient('CheckpointUnavailable', `"${file.key}" was not ${file.size} bytes long when read.`);
    }
  } catch (error) {
    reading.error = error;
    throw error;
  }
}

/** Names one file: the first of those that need a person, so that the message is the same from try to try. */
function explainUnreadable(errors: Map<string, unknown>): Problem {
  const { key, error, report } = [...errors]
    .map(([name, cause]) => ({ key: name, error: cause, report: reportOf(cause) }))
    .reduce((a, b) => ((Number(b.report.stalled) - Number(a.report.stalled) || compareKeys(a.key, b.key)) > 0 ? b : a));
  const others = errors.size > 1 ? ` and ${errors.size - 1} more` : '';
  const message = `The checkpoint lacks "${key}"${others}, which could not be read. ${report.message}`;
  const retryAfterMs = error instanceof Problem ? error.retryAfterMs : undefined;
  return new Problem({ ...report, message }, { cause: error, retryAfterMs });
}
