import { writeFile } from 'node:fs/promises';
import { columnId, literal, literalList } from '../duckdb/sql-text.ts';
import type { Workspace } from '../duckdb/workspace.ts';
import type { LocalFile } from '../local-file.ts';
import type { CsvShape } from '../schema/profile.ts';
import { MAX_ROW_BYTES, newTally, readRecords } from './records.ts';

const BATCH_CHARACTERS = 2 ** 16;
const TIDY = { delimiter: ',', quote: '"', escape: '"', header: false };

/** The name of a file that `csvScan` reads: the input itself if it is regular, or else a tidied copy. */
export async function readableCsv(
  file: LocalFile,
  shape: CsvShape,
  workspace: Workspace,
  tally = newTally(),
): Promise<string> {
  if (!shape.irregular) return workspace.link(file);
  const name = workspace.nameFor(file.key);
  await writeFile(name, tidied(readRecords(file, shape, tally)));
  return name;
}

async function* tidied(records: AsyncIterable<string[]>): AsyncGenerator<string> {
  let batch = '';
  for await (const fields of records) {
    batch += `${fields.map((field) => `"${field.replaceAll('"', '""')}"`).join(',')}\n`;
    if (batch.length < BATCH_CHARACTERS) continue;
    yield batch;
    batch = '';
  }
  yield batch;
}

/** Every column is read as text, and nothing is left for DuckDB to guess. */
export function csvScan(names: string[], shape: CsvShape): string {
  const { delimiter, quote, escape, header } = shape.irregular ? TIDY : shape.dialect;
  const compression = shape.irregular ? undefined : shape.compression;
  const columns = shape.columns.map((_, index) => `${columnId(index)}: 'VARCHAR'`);
  return `read_csv(${literalList(names)}, auto_detect = false, strict_mode = true, hive_partitioning = false,
    columns = {${columns.join(', ')}}, header = ${String(header)}, compression = '${compression ?? 'none'}',
    delim = ${literal(delimiter)}, quote = ${literal(quote)}, escape = ${literal(escape)},
    ${shape.irregular ? "new_line = '\\n'," : ''} max_line_size = ${MAX_ROW_BYTES}, buffer_size = ${2 * MAX_ROW_BYTES})`;
}
