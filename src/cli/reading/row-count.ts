import { join } from 'node:path';
import { inParallel } from '../../async/in-parallel.ts';
import { extensionOf } from '../../tables/file-key.ts';
import { countRows } from '../../transform/inspect.ts';
import { counted } from '../terminal/output.ts';
import { startProgress } from '../terminal/progress.ts';
import type { BucketFile } from './bucket.ts';
import { refuseServedFormat } from './other-format.ts';
import { readFooter } from './parquet-footer.ts';
import { download, wholeOf, withScratch } from './scratch.ts';
import { isParquet, leadingFiles, strayFile, type Table } from './table.ts';

const READS_AT_ONCE = 8;
/** What is on this machine's disk at one time, unless a single file is larger. */
const BATCH = { files: 1000, bytes: 256 * 2 ** 20 };

/** Undefined when the files are no table. */
export async function countTableRows(table: Table): Promise<number | undefined> {
  const { files, options } = table;
  // A transform takes `.txt` for CSV because it was asked for a table. Unasked, such files are more often prose.
  const prose = options.format === 'auto' && files.some(({ key }) => extensionOf(key) === 'txt');
  const stray = strayFile(table);
  if (stray) await refuseServedFormat(table.bucket, stray);
  if ((files.length === 0 && !table.lake) || prose || stray) return undefined;

  const progress = startProgress();
  try {
    let rows = 0;
    for (let done = 0; done < files.length;) {
      progress.update(done, files.length, `Counting rows: ${counted(files.length - done, 'file')} to go.`);
      const batch = leadingFiles(files.slice(done, done + BATCH.files), BATCH);
      rows += await parquetRows(
        table,
        batch.filter((file) => isParquet(table, file)),
      );
      rows += await textRows(
        table,
        batch.filter((file) => !isParquet(table, file)),
      );
      done += batch.length;
    }
    return rows;
  } finally {
    progress.stop();
  }
}

async function parquetRows({ bucket }: Table, files: BucketFile[]): Promise<number> {
  const counts = await inParallel(files, READS_AT_ONCE, undefined, async (file) =>
    Number((await readFooter(bucket, file)).num_rows),
  );
  return counts.reduce((sum, count) => sum + count, 0);
}

async function textRows({ bucket, options }: Table, files: BucketFile[]): Promise<number> {
  if (files.length === 0) return 0;
  return withScratch(async (folder) => {
    const copies = await inParallel([...files.entries()], READS_AT_ONCE, undefined, async ([index, file]) => {
      const path = join(folder, String(index));
      await download(bucket, file, wholeOf(file), path);
      return { key: file.key, path };
    });
    return countRows(copies, options);
  });
}
