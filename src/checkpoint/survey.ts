import type { Folder } from './folder.ts';
import { filePath, recordPath, snapshotsIn } from './layout.ts';
import { isDamage, type Records } from './records.ts';

/** A checkpoint that is in the folder, complete or not. */
export interface Surveyed {
  snapshotId: string;
  /** 0 unless it is complete. */
  writtenAtMs: number;
  paths: string[];
}

export function snapshotsWithRecords(names: string[]): Set<string> {
  return new Set([...snapshotsIn(names, 'inventory'), ...snapshotsIn(names, 'manifest')]);
}

/** Throws if a record is in a newer format: what cannot be understood is neither overwritten nor removed. */
export async function survey(folder: Folder, records: Records, signal: AbortSignal): Promise<Surveyed[]> {
  const names = await folder.names(signal);
  const orDamaged = (error: unknown): { files: never[] } => {
    if (isDamage(error)) return { files: [] };
    throw error;
  };
  const found: Surveyed[] = [];
  for (const snapshotId of snapshotsWithRecords(names)) {
    const manifest = await records.manifest(snapshotId, signal).catch(orDamaged);
    const complete = manifest && 'writtenAtMs' in manifest ? manifest : undefined;
    const record = complete ?? (await records.inventory(snapshotId, signal).catch(orDamaged)) ?? manifest;
    if (!record) continue;
    const paths = record.files.map((file) => filePath(snapshotId, file));
    found.push({ snapshotId, writtenAtMs: complete?.writtenAtMs ?? 0, paths });
  }
  return found;
}

/** In an order that leaves, wherever it stops, no manifest without its files and no file without its inventory. */
export async function removeCheckpoint(
  folder: Folder,
  { snapshotId, paths }: Surveyed,
  signal: AbortSignal,
): Promise<void> {
  await folder.remove([recordPath('manifest', snapshotId)], signal);
  await folder.remove(paths, signal);
  await folder.remove([recordPath('inventory', snapshotId)], signal);
}
