import { parse } from 'csv-parse/sync';
import type { CsvDialect } from '../schema/profile.ts';
import { isBlank, parserOptions } from './records.ts';

const HEAD_CHARACTERS = 2 ** 16;
const SAMPLE_ROWS = 200;
const AFTER_LINE_END = /(?<=\n|\r(?!\n))/;

export interface Row {
  /** Where it starts in the file, counted from 1. */
  line: number;
  fields: string[];
  /** A blank row is just above it. */
  afterGap: boolean;
}

/** Whole lines from the start: those to be skipped, and enough after them to show the layout. */
export async function headOf(texts: AsyncIterable<string>, skipLines: number): Promise<string> {
  let head = '';
  for await (const text of texts) {
    head += text;
    if (head.length < HEAD_CHARACTERS) continue;
    const lines = head.split(AFTER_LINE_END).slice(0, -1);
    if (lines.length >= skipLines + 20 || head.length > 64 * HEAD_CHARACTERS) return lines.join('') || head;
  }
  return head;
}

/** The first rows of the head, without the blank ones unless they are rows of NULLs. */
export function rowsOf(head: string, dialect: CsvDialect): Row[] {
  const rows: Row[] = [];
  const lines = head.split(AFTER_LINE_END).slice(dialect.skipLines);
  let line = dialect.skipLines + 1;
  let afterGap = false;
  // The sample may end inside a quoted field. A real fault is reported when the whole file is read.
  const records = parse(lines.join(''), { ...parserOptions(dialect), to: SAMPLE_ROWS, skip_records_with_error: true });
  for (const fields of records) {
    const isEmptyLine = lines[line - dialect.skipLines - 1]?.replace(/^[ \r\n]+/, '') === '';
    const isRow = !isBlank(fields) || (dialect.keepEmptyRows === true && !dialect.header && !isEmptyLine);
    if (isRow) rows.push({ line, fields, afterGap });
    afterGap = !isRow;
    line += fields.join(',').split(/\r\n|\r|\n/).length;
  }
  return rows;
}

/** The commonest number of fields, and the share of rows that have it. */
export function usualWidth(rows: Row[]): { width: number; share: number } {
  // A long title may have more lines than a short table.
  const belowTitle = rows.slice(rows.findLastIndex(({ fields }) => fields.length === 1) + 1);
  const isTitled =
    belowTitle.length > 1 && rows.slice(0, -belowTitle.length).every(({ fields }) => fields.length === 1);
  const [usual] = [...Map.groupBy(isTitled ? belowTitle : rows, ({ fields }) => fields.length)].sort(
    ([widthA, a], [widthB, b]) => b.length - a.length || widthB - widthA,
  );
  return usual ? { width: usual[0], share: usual[1].length / rows.length } : { width: 0, share: 0 };
}
