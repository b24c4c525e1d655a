import type { ReadOptions } from '../../../api/read-options.ts';
import { Problem } from '../../../domain/problem.ts';
import { type Database, QueryError } from '../child/database.ts';
import type { Workspace } from '../child/workspace.ts';
import type { LocalFile } from '../engine.ts';
import { columnId, literal } from '../sql-text.ts';
import { TEXT } from '../table/data-type.ts';
import { type CsvShape, distinctNames } from '../table/profile.ts';
import { withNulls } from '../table/spellings.ts';
import { allowedSpellings, byConvention } from '../text/conventions.ts';
import { storageOf } from '../text/encoding.ts';
import { findTypes } from '../text/find-types.ts';
import { readText } from '../text/text-file.ts';
import { csvScan, readableCsv } from './csv-scan.ts';
import { findDialect } from './find-dialect.ts';

const HEAD_CHARACTERS = 2 ** 16;
const TOTAL = /^((grand )?totals?|sum|summe|gesamt|totaal|totale):?$/i;

export async function profileCsv(file: LocalFile, options: ReadOptions, workspace: Workspace): Promise<CsvShape> {
  const storage = await storageOf(file, options.encoding);
  const text = await headOf(readText(file, storage), options.csv?.skipRows ?? 0);
  const { dialect, names } = findDialect({ key: file.key, text }, options.csv);
  const columns = distinctNames(names).map((name) => ({ name, type: TEXT }));
  const plain =
    !storage.encoding && !dialect.spaced && dialect.skipLines + dialect.skipUnitRows + dialect.skipFooterRows === 0;
  const shape: CsvShape = { format: 'csv', ...storage, dialect, irregular: !plain, columns };
  if (columns.length === 0) return shape;

  let from = csvScan([await readableCsv(file, shape, workspace)], shape);
  const database = await workspace.database();
  if (plain && !(await isRegular(database, from, names))) {
    shape.irregular = true;
    from = csvScan([await readableCsv(file, shape, workspace)], shape);
  }
  if (options.csv?.skipFooterRows === undefined) await refuseTotals(database, from, file.key, shape);
  const spellings = allowedSpellings(options);
  const texts = columns.map(({ name }, at) => ({
    name,
    spellings,
    text: withNulls(columnId(at), options.csv?.nullValues),
  }));
  shape.columns = byConvention(await findTypes(database, from, texts), dialect.delimiter);

  // A delimiter at the end of every line makes no column.
  while (dialect.header && names[shape.columns.length - 1]?.trim() === '') {
    if (await database.value(`SELECT bool_or(trim(${columnId(shape.columns.length - 1)}) <> '') FROM ${from}`)) break;
    shape.columns.pop();
    shape.irregular = true;
  }
  return shape;
}

/** Whole lines from the start: those to be skipped, and enough after them to show the layout. */
async function headOf(texts: AsyncIterable<string>, skipLines: number): Promise<string> {
  let head = '';
  for await (const text of texts) {
    head += text;
    if (head.length < HEAD_CHARACTERS) continue;
    const lines = head.split(/(?<=\n|\r(?!\n))/).slice(0, -1);
    if (lines.length >= skipLines + 20 || head.length > 64 * HEAD_CHARACTERS) return lines.join('') || head;
  }
  return head;
}

/** Whether DuckDB reads the whole file as it is, and finds no row that is blank or repeats the header. */
async function isRegular(database: Database, from: string, names: string[]): Promise<boolean> {
  const blank = names.map((_, index) => `coalesce(trim(${columnId(index)}), '') IN ('', chr(26))`).join(' AND ');
  const repeated = `${columnId(names.length - 1)} = ${literal(names.at(-1) ?? '')}`;
  try {
    return Number(await database.value(`SELECT count(*) FROM ${from} WHERE (${blank}) OR ${repeated}`)) === 0;
  } catch (error) {
    if (error instanceof QueryError && !error.exhausted) return false;
    throw error;
  }
}

/** A row of totals would count everything twice. */
async function refuseTotals(database: Database, from: string, key: string, { columns }: CsvShape): Promise<void> {
  const first = `trim(${columnId(0)})`;
  const [[last, repeats] = []] = await database.rows<[string | null, string]>(
    `SELECT last(${first}), count(*) FILTER (regexp_matches(${first}, ${literal(TOTAL.source)}, 'i')) FROM ${from}`,
  );
  if (columns.length < 2 || !last || !TOTAL.test(last) || Number(repeats) > 1) return;
  throw Problem.stalled(
    'AmbiguousInput',
    `${key}, column "${columns[0]?.name ?? ''}": the last row says "${last}", and may sum up the others. ` +
      'Set spec.source.csv.skipFooterRows to 1 to leave it out, or to 0 to keep it.',
  );
}
