import { truncate, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Problem } from '../../domain/problem.ts';
import { lakeProfile } from '../../tables/lake/profile.ts';
import type { LocalFile } from '../../tables/local-file.ts';
import { previewTable } from '../../transform/inspect.ts';
import type { Preview } from '../../transform/tasks.ts';
import type { BucketFile } from './bucket.ts';
import { refuseServedFormat } from './other-format.ts';
import { rangesOfFirstRows, readFooter } from './parquet-footer.ts';
import { download, wholeOf, withScratch } from './scratch.ts';
import { isParquet, leadingFiles, strayFile, type Table } from './table.ts';

/** Files up to this size are fetched whole. Of a larger one, the start is tried first. */
const HEAD_BYTES = 4 * 2 ** 20;
const FIRST_SAMPLE_FILES = 8;
const SAMPLE_GROWTH = 4;

type Fetch = (file: BucketFile, path: string) => Promise<void>;

/** The table's columns and its first rows, from as little of it as will give them. */
export async function firstRows(name: string, table: Table, rows: number): Promise<Preview> {
  const stray = strayFile(table);
  if (stray) await refuseServedFormat(table.bucket, stray);
  if (stray ?? (table.files.length === 0 && !table.lake)) {
    const cause = stray ? `${stray.key} is not Parquet, CSV or JSON by its extension` : 'it has no file with rows';
    throw Problem.stalled('NotATable', `"${name}" is not a table: ${cause}. Persist it with --include or --format.`);
  }
  for (let scale = 1; ; scale *= SAMPLE_GROWTH) {
    const sample = leadingFiles(table.files, { files: FIRST_SAMPLE_FILES * scale, bytes: HEAD_BYTES * scale });
    const preview = await previewOf(table, sample, rows);
    if (preview.rows.length >= rows || sample.length === table.files.length) return preview;
  }
}

async function previewOf(table: Table, sample: BucketFile[], rows: number): Promise<Preview> {
  const { lake, options } = table;
  const whole: Fetch = (file, path) => download(table.bucket, file, wholeOf(file), path);
  const start: Fetch = (file, path) =>
    file.sizeBytes > HEAD_BYTES ? fetchStart(table, file, rows, path) : whole(file, path);
  const preview = (fetch: Fetch): Promise<Preview> =>
    withScratch(async (folder) => {
      const copies: LocalFile[] = [];
      for (const [index, file] of sample.entries()) {
        const path = join(folder, String(index));
        await fetch(file, path);
        copies.push({ key: file.key, path, partitionValues: lake?.live.get(file.key)?.partitionValues });
      }
      return previewTable(copies, options, rows, lake && lakeProfile(lake.fields, options));
    });

  if (sample.some(({ sizeBytes }) => sizeBytes > HEAD_BYTES)) {
    // Not every file can be read from its start alone: a gzip stream and a JSON array cannot.
    const partial = await preview(start).catch(() => undefined);
    if (partial && partial.rows.length >= rows) return partial;
  }
  return preview(whole);
}

async function fetchStart(table: Table, file: BucketFile, rows: number, path: string): Promise<void> {
  const { bucket } = table;
  if (isParquet(table, file))
    return download(bucket, file, rangesOfFirstRows(await readFooter(bucket, file), file, rows), path);
  await download(bucket, file, [{ start: 0, end: HEAD_BYTES }], path);
  await truncate(path, (await readFile(path)).lastIndexOf('\n') + 1);
}
