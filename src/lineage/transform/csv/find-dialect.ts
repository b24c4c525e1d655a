import { parse } from 'csv-parse/sync';
import type { ReadOptions } from '../../../api/read-options.ts';
import { Problem } from '../../../domain/problem.ts';
import { extensionOf } from '../table/file-key.ts';
import type { CsvDialect } from '../table/profile.ts';
import { isBlank, parserOptions } from './records.ts';
import { findHeader, type Row } from './find-header.ts';

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_ROWS = 200;

export interface Head {
  key: string;
  /** The start of the file, ending with a line. */
  text: string;
}

/** How a file is laid out, and what its columns are called. A file with no rows has no names. */
export function findDialect(head: Head, options: ReadOptions['csv'] = {}): { dialect: CsvDialect; names: string[] } {
  // Excel reads, and some programs write, a first line that names the delimiter.
  const announced = /^"?sep=(.)"?[\r\n]/i.exec(head.text)?.[1];
  const quote = options.quote ?? '"';
  const layout: CsvDialect = {
    delimiter: ',',
    quote,
    escape: options.escape ?? (quote === '"' && escapesWithBackslash(head.text) ? '\\' : quote),
    header: options.header ?? true,
    skipLines: options.skipRows ?? (announced === undefined ? 0 : 1),
    skipUnitRows: options.skipUnitRows ?? 0,
    skipFooterRows: options.skipFooterRows ?? 0,
    padShortRows: options.padShortRows ?? false,
    spaced: false,
  };
  layout.delimiter = options.delimiter ?? announced ?? findDelimiter(head, layout);
  layout.spaced = isSpaced(rowsOf(head, layout));
  const rows = rowsOf(head, layout);
  const { width } = usualWidth(rows);
  const first = findHeader(head.key, rows, width, options);
  if (!first) return { dialect: layout, names: [] };
  const widest = Math.max(...rows.map(({ fields }) => fields.length));
  const names = layout.header ? first.fields : Array<string>(layout.padShortRows ? widest : width).fill('');
  return { dialect: { ...layout, skipLines: first.line - 1 }, names };
}

/** Spark writes a quote inside a field as `\"`. Doubled quotes, or a backslash that ends a field, say otherwise. */
function escapesWithBackslash(text: string): boolean {
  return /\\"[^,;\t|\r\n"]/.test(text) && !/[^\\,;\t|\r\n"]""[^,;\t|\r\n]/.test(text);
}

/** Rows of `a, b, c`. A writer of those may still put no space before a quote, so most fields are enough. */
function isSpaced(rows: Row[]): boolean {
  const later = rows.flatMap(({ fields }) => fields.slice(1)).filter((field) => field !== '');
  return later.filter((field) => field.startsWith(' ')).length > later.length * 0.75;
}

function rowsOf({ text }: Head, dialect: CsvDialect): Row[] {
  const rows: Row[] = [];
  const lines = text.split(/(?<=\n|\r(?!\n))/).slice(dialect.skipLines);
  let line = dialect.skipLines + 1;
  // The sample may end inside a quoted field. A real fault is reported when the whole file is read.
  const records = parse(lines.join(''), { ...parserOptions(dialect), to: SAMPLE_ROWS, skip_records_with_error: true });
  for (const fields of records) {
    rows.push({ line, fields });
    line += fields.join(',').split(/\r\n|\r|\n/).length;
  }
  return rows;
}

/** The commonest number of fields, and the share of rows that have it. */
function usualWidth(rows: Row[]): { width: number; share: number } {
  const filled = rows.filter(({ fields }) => !isBlank(fields));
  // A long title may have more lines than a short table.
  const belowTitle = filled.slice(filled.findLastIndex(({ fields }) => fields.length === 1) + 1);
  const isTitled =
    belowTitle.length > 1 && filled.slice(0, -belowTitle.length).every(({ fields }) => fields.length === 1);
  const [usual] = [...Map.groupBy(isTitled ? belowTitle : filled, ({ fields }) => fields.length)].sort(
    ([widthA, a], [widthB, b]) => b.length - a.length || widthB - widthA,
  );
  return usual ? { width: usual[0], share: usual[1].length / filled.length } : { width: 0, share: 0 };
}

function findDelimiter(head: Head, layout: CsvDialect): string {
  const [best, next] = DELIMITERS.filter((delimiter) => head.text.includes(delimiter))
    .map((delimiter) => ({ delimiter, ...usualWidth(rowsOf(head, { ...layout, delimiter })) }))
    .filter(({ width }) => width > 1)
    .sort((a, b) => b.share - a.share || b.width - a.width);
  if (!best) return ',';
  if (next?.share !== best.share || next.width !== best.width) return best.delimiter;
  if (extensionOf(head.key) === 'tsv' && [best, next].some(({ delimiter }) => delimiter === '\t')) return '\t';
  const choices = [best, next].map(({ delimiter }) => JSON.stringify(delimiter)).join(' or ');
  throw Problem.stalled(
    'AmbiguousInput',
    `${head.key}: its fields may be separated by ${choices}. Set spec.source.csv.delimiter.`,
  );
}
