import { digest } from '../../domain/digest.ts';
import { Problem, SnapshotOutdated } from '../../domain/problem.ts';
import { Incomplete, Unsupported } from './faults.ts';
import { type FileAccess, Folder, type ListedFile } from './folder.ts';
import { type FoundTable, isCommitRecord, tablesIn, withArticle } from './recognise.ts';
import type { LakeTable } from './table.ts';

export const UNSUPPORTED_TABLE = 'UnsupportedTable';
const MAX_LISTINGS = 4;

export interface TableSource<File extends ListedFile> extends FileAccess<File> {
  /** Starts a message, as "The source" does. */
  subject: string;
  listAgain(): Promise<File[]>;
  /** Whether a live file that no listing has was left out on purpose. */
  leavesOut(key: string): boolean;
  memory: TableMemory;
}

/** Kept by the caller from one call to the next, so that a log that has not changed is not read again. */
export interface TableMemory {
  last?: { logId: string; table: LakeTable | Unsupported };
}

/** With neither a table nor a refusal, the files are plain files. */
export interface Pinned<File> {
  files: File[];
  table?: LakeTable;
  /** The files hold a table whose rows cannot be read. */
  refusal?: Problem;
}

/**
 * Finds the table in a listing, and returns files that hold the whole of one version of it.
 *
 * A listing takes time, so it can have a commit and lack files that were written before that commit. Any listing that
 * starts later has them. The commits of one listing with the other files of the next are therefore whole, however
 * often the table is written, unless a vacuum came between: then the later listing's own commits are tried.
 */
export async function pinTable<File extends ListedFile>(
  listed: File[],
  source: TableSource<File>,
): Promise<Pinned<File>> {
  let [files, latest, joined] = [listed, listed, false];
  for (let listings = 1; ;) {
    const [found] = tablesIn(files);
    if (!found) return { files };
    try {
      return { files, table: await wholeTable(found, files, source) };
    } catch (error) {
      const refused = error instanceof Unsupported;
      if (!(refused || error instanceof Incomplete || error instanceof SnapshotOutdated)) throw error;
      if (refused && joined) return { files, refusal: refusalOf(source.subject, found, error.message) };
      if (joined && listings >= MAX_LISTINGS) throw error instanceof Incomplete ? lacking(source, found, error) : error;
    }
    if (joined) {
      files = latest;
    } else {
      latest = await source.listAgain();
      listings++;
      files = [...files.filter(({ key }) => isCommitRecord(key)), ...latest.filter(({ key }) => !isCommitRecord(key))];
    }
    joined = !joined;
  }
}

async function wholeTable<File extends ListedFile>(
  { format, folder: path }: FoundTable,
  files: File[],
  source: TableSource<File>,
): Promise<LakeTable> {
  if (format === 'Hudi' || path !== '') throw new Unsupported('Larder does not read');
  const folder = new Folder(files, source);
  const { memory } = source;
  const log = folder.under(format === 'Delta' ? '_delta_log/' : 'metadata/');
  const logId = digest(log.map(({ key, size, version }) => `${key} ${size ?? ''} ${version ?? ''}`).sort());
  if (memory.last?.logId !== logId) {
    delete memory.last;
    // Most processes never meet a table, and need not hold its parsers.
    const { readTable } = await (format === 'Delta' ? import('../delta/read.ts') : import('../iceberg/read.ts'));
    const table = await readTable(folder).catch((error: unknown) => {
      if (error instanceof Unsupported) return error;
      throw error;
    });
    memory.last = { logId, table };
  }
  const { table } = memory.last;
  if (table instanceof Unsupported) throw table;
  for (const [key, { sizeBytes }] of table.live) {
    if (folder.has(key) ? folder.sizeOf(key) < sizeBytes : !source.leavesOut(key)) throw new Incomplete(key);
  }
  return table;
}

/** `fault` completes "The source is a Delta table that ...". */
export function refusalOf(subject: string, { format, folder }: FoundTable, fault: string): Problem {
  const what =
    folder === '' || format === 'Hudi'
      ? `${subject} is ${withArticle(format)} that ${fault}.`
      : `${subject} has ${withArticle(format)} below its folder, in ${folder}. Make that folder a dataset's source.`;
  const rest =
    'Transforms, count and show cannot read its rows. Without a transform, its files are served as they are.';
  return Problem.stalled(UNSUPPORTED_TABLE, `${what} ${rest}`);
}

function lacking({ subject }: { subject: string }, { format }: FoundTable, { key }: Incomplete): Problem {
  return Problem.stalled(
    'IncompleteTable',
    `${subject} is ${withArticle(format)} whose latest version needs ${key}, which is missing or cut short. ` +
      'If the table is being copied, wait. Otherwise restore the file, or repair the table.',
  );
}
