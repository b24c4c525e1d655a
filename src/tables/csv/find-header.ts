import type { ReadOptions } from '../../api/read-options.ts';
import { Problem } from '../../domain/problem.ts';
import { evidenceOf, isSameRow, kindOf, namesYears, oddName, valuesOf } from './header-evidence.ts';
import type { Row } from './sample.ts';
import { isSparkPart } from './spark-part.ts';

const MAX_TITLE_ROWS = 30;
const SET_HEADER = 'Set spec.source.csv.header to false if the file has no header, or to true if this is it.';

type CsvOptions = NonNullable<ReadOptions['csv']>;

/** The row that starts the table: its header, or its first values if it has no header. */
export function findHeader(key: string, rows: Row[], width: number, options: CsvOptions): Row | undefined {
  const start = options.skipRows === undefined && options.header !== false ? countTitles(rows, width) : 0;
  const [first, ...below] = rows.slice(start);
  if (!first || options.header === false) return first;

  const { name, value } = evidenceOf(first, below);
  const isEvident = value < 0 && (name >= 0 || namesYears(first));
  const title = rows[start - 1];
  // With nothing to show that the row below it has names, a title may as well be a header that lacks some.
  if (title && !isEvident && !(isSetApart(title, first) && title.fields.length <= width)) {
    throw twoHeaders(key, title, first);
  }
  if (options.skipUnitRows === undefined && (value < 0 || options.header))
    refuseSecondHeader(key, first, below, options);
  if (options.header === undefined) {
    const column = value >= 0 || name >= 0 ? value : oddName(first, below);
    if (column >= 0) {
      const cell = `line ${first.line}, column ${column + 1}: "${first.fields[column] ?? ''}"`;
      throw Problem.stalled('AmbiguousInput', `${key}, ${cell} looks like a value, not a column's name. ${SET_HEADER}`);
    }
    if (isSparkPart(key) && (name < 0 || oddName(first, below) >= 0)) {
      const doubt = 'may hold names or values, and Spark writes no header unless it is asked to';
      throw Problem.stalled('AmbiguousInput', `${key}, line ${first.line} ${doubt}. ${SET_HEADER}`);
    }
  }
  const later =
    options.skipRows === undefined && !isEvident && headerBelowPreamble(first, below.slice(options.skipUnitRows));
  if (later) throw twoHeaders(key, first, later);
  return first;
}

function twoHeaders(key: string, upper: Row, lower: Row): Problem {
  return Problem.stalled(
    'AmbiguousInput',
    `${key}: the header may be line ${upper.line}, or line ${lower.line} with a title above it. ` +
      `Set spec.source.csv.skipRows to ${upper.line - 1} or ${lower.line - 1}.`,
  );
}

function countFilled({ fields }: Row): number {
  return fields.filter((field) => field.trim() !== '').length;
}

function isSetApart(row: Row, next: Row): boolean {
  return next.afterGap || row.fields[0]?.startsWith('#') === true;
}

/** A title has fewer cells than the table. A spreadsheet pads it with empty ones. */
function countTitles(rows: Row[], width: number): number {
  const isTitle = (row: Row, index: number): boolean => {
    const next = rows[index + 1];
    if (!next) return false;
    const setApart = isSetApart(row, next);
    if (row.fields.length !== width) return setApart || (row.fields.length < width && countFilled(row) <= width / 2);
    // pandas leaves the first column's name empty.
    return width > 1 && row.fields[0] !== '' && countFilled(row) <= (setApart ? width / 2 : 1);
  };
  return Math.max(
    0,
    rows.slice(0, MAX_TITLE_ROWS).findIndex((row, index) => !isTitle(row, index)),
  );
}

function hasNoNumber({ fields }: Row): boolean {
  return !fields.some((field) => /^\W*[0-9]/.test(field));
}

/** A row of words alone above columns of numbers holds their units, or their names if the row above holds groups. */
function refuseSecondHeader(key: string, header: Row, [second, ...rest]: Row[], options: CsvOptions): void {
  if (!second || rest.length < 2 || !hasNoNumber(second) || isSameRow(second.fields, header.fields)) return;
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

/** A preamble such as `Report,Sales` may be as wide as its table. This finds a later row that may be the true header. */
function headerBelowPreamble(first: Row, rows: Row[]): Row | undefined {
  const below = rows.filter(({ fields }) => !isSameRow(fields, first.fields));
  const isDoubleSpaced = below.length > 1 && below.every(({ afterGap }) => afterGap);
  return below.slice(0, MAX_TITLE_ROWS).find((row, index) => {
    const [above, rest] = [below.slice(0, index), below.slice(index + 1)];
    if (rest.length === 0 || row.fields.length < 2 || !hasNoNumber(row) || countFilled(row) < row.fields.length - 1)
      return false;
    const isApart = row.afterGap && !isDoubleSpaced;
    if (isApart && (index === 0 || first.fields[0]?.trim().endsWith(':'))) return true;
    const { name, value } = evidenceOf(row, rest);
    if (name < 0 || value >= 0) return false;
    // One stray word in a column of numbers has numbers above it too.
    return (
      isApart ||
      (index > 0 &&
        rest.length > 1 &&
        valuesOf(above, name).some((cell) => kindOf([cell]) !== kindOf(valuesOf(rest, name))))
    );
  });
}
