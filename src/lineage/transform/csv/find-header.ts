import type { ReadOptions } from '../../../api/read-options.ts';
import { Problem } from '../../../domain/problem.ts';
import { isDateSpelling, matching, MISSING, SPELLINGS } from '../table/spellings.ts';
import { isBlank } from './records.ts';

const MAX_TITLE_ROWS = 30;
const YEAR = /^(19|20)[0-9]{2}$/;

export interface Row {
  /** Where it starts in the file, counted from 1. */
  line: number;
  fields: string[];
}

/** The row that starts the table: its header, or its first values if it has no header. */
export function findHeader(key: string, rows: Row[], width: number, options: ReadOptions['csv'] = {}): Row | undefined {
  const filled = rows.filter(({ fields }) => !isBlank(fields));
  const start = options.skipRows === undefined && options.header !== false ? countTitles(filled, width) : 0;
  const [first, ...below] = filled.slice(start);
  if (!first || options.header === false) return first;

  const title = filled[start - 1];
  if (title && mayBeHeader(title, first, below)) {
    throw Problem.stalled(
      'AmbiguousInput',
      `${key}: the header may be line ${title.line}, or line ${first.line} with a title above it. ` +
        `Set spec.source.csv.skipRows to ${title.line - 1} or ${first.line - 1}.`,
    );
  }
  const column = first.fields.findIndex((_, index) => looksLikeValue(first, below, index));
  if (options.header === undefined && column >= 0) {
    throw Problem.stalled(
      'AmbiguousInput',
      `${key}, line ${first.line}, column ${column + 1}: "${first.fields[column] ?? ''}" looks like a value, not a ` +
        "column's name. Set spec.source.csv.header to false if the file has no header, or to true if this is it.",
    );
  }
  if (options.skipUnitRows === undefined) refuseSecondHeader(key, first, below, options);
  return first;
}

/** A row of words alone above columns of numbers holds their units, or their names if the row above holds groups. */
function refuseSecondHeader(
  key: string,
  header: Row,
  [second, ...rest]: Row[],
  options: ReadOptions['csv'] = {},
): void {
  if (!second || rest.length < 2 || second.fields.some((field) => /^\W*[0-9]/.test(field))) return;
  const isOdd = (index: number): boolean => {
    const [cell] = valuesOf([second], index);
    return cell !== undefined && !options.nullValues?.includes(cell) && kindOf([cell]) === 'text';
  };
  const column = second.fields.findIndex((_, index) => isOdd(index) && kindOf(valuesOf(rest, index)) !== 'text');
  if (column < 0) return;
  throw Problem.stalled(
    'AmbiguousInput',
    `${key}, line ${second.line}, column "${header.fields[column] || column + 1}": "${second.fields[column] ?? ''}" is ` +
      'not like the values below it. Set spec.source.csv.skipUnitRows to 1 if the row holds units, or to 0 if it ' +
      `holds values. If it is the header, set spec.source.csv.skipRows to ${second.line - 1}.`,
  );
}

function countFilled({ fields }: Row): number {
  return fields.filter((field) => field.trim() !== '').length;
}

/** A title has fewer cells than the table. A spreadsheet pads it with empty ones. */
function countTitles(rows: Row[], width: number): number {
  const isTitle = (row: Row, index: number): boolean => {
    const next = rows[index + 1];
    if (!next) return false;
    const setApart = next.line > row.line + 1 || row.fields[0]?.startsWith('#') === true;
    if (row.fields.length !== width) return setApart || (row.fields.length < width && countFilled(row) <= width / 2);
    // pandas leaves the first column's name empty.
    return width > 1 && row.fields[0] !== '' && countFilled(row) <= (setApart ? width / 2 : 1);
  };
  return Math.max(
    0,
    rows.slice(0, MAX_TITLE_ROWS).findIndex((row, index) => !isTitle(row, index)),
  );
}

/** One word straight above two columns of text may as well be the header of a list whose items have commas. */
function mayBeHeader(title: Row, first: Row, below: Row[]): boolean {
  const isWord = /^\w+$/.test(title.fields.join('')) && title.line + 1 === first.line;
  return (
    isWord && first.fields.length === 2 && first.fields.every((_, index) => kindOf(valuesOf(below, index)) === 'text')
  );
}

function looksLikeValue(first: Row, below: Row[], index: number): boolean {
  const cell = valuesOf([first], index);
  const values = valuesOf(below, index);
  if (kindOf(cell) === 'text' || (below.length > 0 && kindOf(values) !== kindOf(cell))) return false;
  // A table may have a column for each year.
  return !YEAR.test(cell.join('')) || (values.length > 0 && values.every((value) => YEAR.test(value)));
}

function valuesOf(rows: Row[], index: number): string[] {
  return rows.map(({ fields }) => fields[index]?.trim() ?? '').filter((value) => !MISSING.includes(value));
}

function kindOf(values: string[]): 'text' | 'date' | 'number' {
  if (values.length === 0) return 'text';
  if (values.every((value) => /^[0-9]+$/.test(value))) return 'number';
  const [spelling] = matching(SPELLINGS, values);
  if (!spelling) return 'text';
  return isDateSpelling(spelling) ? 'date' : 'number';
}
