import { Problem } from '../../domain/problem.ts';
import { inParallel } from '../sources/in-parallel.ts';
import { CHUNK_BYTES, summedPieces } from './checksums.ts';
import type { Folder } from './folder.ts';
import { filePath, place, recordPath, snapshotsIn } from './layout.ts';
import { isDamage, type Manifest, Records } from './records.ts';
import type { CheckpointContent } from './store.ts';

/** Small files go several at a time and large ones alone, so that about 16 MiB is held either way. */
const SMALL_FILE_BYTES = 2 * 1024 * 1024;
const PARALLEL_SMALL_FILES = 8;

/** A checkpoint that was there before this write began, complete or not. */
interface Earlier {
  snapshotId: string;
  writtenAtMs: number;
  paths: string[];
}

/**
 * Only what was there before the write began is removed after it. Of two writers at once, as when two clusters share
 * a location, at most one has therefore seen the other, and they cannot remove each other's work.
 */
export async function writeCheckpoint(
  folder: Folder,
  lineageId: string,
  content: CheckpointContent,
  signal: AbortSignal,
): Promise<void> {
  const { snapshotId, snapshot } = content;
  const records = new Records(folder, lineageId);
  const earlier = await survey(folder, records, signal);
  const leftovers = await folder.leftovers(signal);

  const blank = content.files.map(({ key, size }) => ({ key, size, crc32: '' }));
  const files = place(snapshotId, blank, (path) => folder.fits(path));
  const inventory = { lineageId, snapshotId, files: files.map(({ key, renamed }) => ({ key, renamed })) };
  await records.write('inventory', inventory, signal);
  await writeFiles(folder, content, files, signal);

  const lost = await findFault(folder, { snapshotId, files }, signal);
  if (lost) {
    // The inventory may have gone too, and without it nothing would ever remove the files that remain.
    await records.write('inventory', inventory, signal);
    const message = `${folder.label(lost.path)} was removed while the checkpoint was written. It will be written again.`;
    throw Problem.transient('CheckpointUnavailable', message);
  }
  // A clock that is behind the last writer's must not put this checkpoint before that one.
  const writtenAtMs = Math.max(Date.now(), ...earlier.map((other) => other.writtenAtMs + 1));
  const manifest: Manifest = { lineageId, snapshotId, writtenAtMs, chunkBytes: CHUNK_BYTES, files, snapshot };
  await records.write('manifest', manifest, signal);

  const known = new Set(leftovers.length > 0 ? earlier.flatMap(({ paths }) => paths) : []);
  for (const leftover of leftovers) {
    if (leftover.path === undefined || known.has(leftover.path)) await leftover.discard();
  }
  for (const other of earlier.filter((each) => each.snapshotId !== snapshotId)) {
    await folder.remove([recordPath('manifest', other.snapshotId)], signal);
    await folder.remove(other.paths, signal);
    await folder.remove([recordPath('inventory', other.snapshotId)], signal);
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

/** Throws if a record is in a newer format: what cannot be understood is neither overwritten nor removed. */
async function survey(folder: Folder, records: Records, signal: AbortSignal): Promise<Earlier[]> {
  const names = await folder.names(signal);
  const orDamaged = (error: unknown): { files: never[] } => {
    if (isDamage(error)) return { files: [] };
    throw error;
  };
  const earlier: Earlier[] = [];
  for (const snapshotId of new Set([...snapshotsIn(names, 'inventory'), ...snapshotsIn(names, 'manifest')])) {
    const manifest = await records.manifest(snapshotId, signal).catch(orDamaged);
    const complete = manifest && 'writtenAtMs' in manifest ? manifest : undefined;
    const record = complete ?? (await records.inventory(snapshotId, signal).catch(orDamaged)) ?? manifest;
    if (!record) continue;
    const paths = record.files.map((file) => filePath(snapshotId, file));
    earlier.push({ snapshotId, writtenAtMs: complete?.writtenAtMs ?? 0, paths });
  }
  return earlier;
}

/** Fills in each file's checksums as its bytes go by. */
async function writeFiles(
  folder: Folder,
  content: CheckpointContent,
  files: Manifest['files'],
  signal: AbortSignal,
): Promise<void> {
  async function* summing(file: Manifest['files'][number]): AsyncGenerator<Buffer> {
    const sums: string[] = [];
    let size = 0;
    for await (const { piece, sum } of summedPieces(content.read(file.key), CHUNK_BYTES)) {
      if (sum !== undefined) sums.push(sum);
      size += piece.length;
      if (size > file.size) break;
      yield piece;
    }
    if (size !== file.size) {
      const message = `"${file.key}" was not ${file.size} bytes long when read, so no checkpoint was written.`;
      throw Problem.transient('CheckpointUnavailable', message);
    }
    file.crc32 = sums.join('');
  }
  const write = (file: Manifest['files'][number], stop: AbortSignal): Promise<void> =>
    folder.write(filePath(content.snapshotId, file), file.size, summing(file), stop);

  const { small = [], large = [] } = Object.groupBy(files, ({ size }) =>
    size <= SMALL_FILE_BYTES ? 'small' : 'large',
  );
  await inParallel(small, PARALLEL_SMALL_FILES, signal, write);
  await inParallel(large, 1, signal, write);
}
