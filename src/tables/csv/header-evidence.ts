import { isDateSpelling, matching, MISSING, SPELLINGS } from '../schema/spellings.ts';
import type { Row } from './sample.ts';

const YEAR = /^(19|20)[0-9]{2}$/;
const UNASKED_SPELLINGS = SPELLINGS.filter(({ onRequest }) => !onRequest);

/** What a row's cells show about whether it names the columns of the rows below. Each is a column's index, or -1. */
export interface HeaderEvidence {
  /** A word above numbers or dates. */
  name: number;
  /** A number above numbers, or a date above dates. */
  value: number;
}

export function evidenceOf(row: Row, below: Row[]): HeaderEvidence {
  const verdicts = row.fields.map((_, index) => {
    const [cell, values] = [valuesOf([row], index), valuesOf(below, index)];
    if (cell.length === 0) return undefined;
    const [own, theirs] = [kindOf(cell), kindOf(values)];
    if (own === 'text') return theirs === 'text' ? undefined : 'name';
    if (below.length > 0 && own !== theirs) return undefined;
    // A table may have a column for each year.
    const isYear = YEAR.test(cell.join('')) && !(values.length > 0 && values.every((value) => YEAR.test(value)));
    return isYear ? 'year' : 'value';
  });
  return { name: verdicts.indexOf('name'), value: verdicts.indexOf('value') };
}

/** Several columns that are named by years, each once, and hold other numbers. */
export function namesYears({ fields }: Row): boolean {
  const years = fields.filter((field) => YEAR.test(field.trim()));
  return years.length > 1 && new Set(years).size === years.length;
}

/** A column whose first cell would be a strange name, for a row that shows neither a name nor a value. Or -1. */
export function oddName(row: Row, below: Row[]): number {
  const data = below.filter(({ fields }) => fields.length < 2 || !isSameRow(fields, row.fields));
  const hasYears = namesYears(row);
  return row.fields.findIndex((field, index) => {
    const [cell, values] = [field.trim(), valuesOf(data, index)];
    if (values.length === 0) return false;
    // pandas leaves the first column's name empty.
    if (MISSING.includes(cell)) return index > 0 || cell !== '';
    if (kindOf([cell]) !== 'text') return !hasYears;
    if (values.includes(cell)) return true;
    return /[0-9@]/.test(cell) && values.every((value) => outlineOf(value) === outlineOf(cell));
  });
}

/** Files that were joined end to end repeat their header, at times with a byte-order mark. */
export function isSameRow(fields: string[], header: string[]): boolean {
  return header.every((name, index) => fields[index]?.replace(/^\uFEFF/, '') === name);
}

/** The same for A-17 and BC-204, and for any two e-mail addresses. */
function outlineOf(value: string): string {
  return value.includes('@') ? '@' : value.replaceAll(/[\p{L}0-9]*[0-9][\p{L}0-9]*/gu, '9').replaceAll(/\p{L}+/gu, 'a');
}

export function valuesOf(rows: Row[], index: number): string[] {
  return rows.map(({ fields }) => fields[index]?.trim() ?? '').filter((value) => !MISSING.includes(value));
}

export function kindOf(values: string[]): 'text' | 'date' | 'number' {
  if (values.length === 0) return 'text';
  if (values.every((value) => /^[-+]?[0-9]+([.][0-9]+)?$/.test(value))) return 'number';
  const spelling = UNASKED_SPELLINGS.find((each) => matching([each], values).length > 0);
  if (!spelling) return 'text';
  return isDateSpelling(spelling) ? 'date' : 'number';
}
