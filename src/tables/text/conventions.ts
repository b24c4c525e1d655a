import type { ReadOptions } from '../../api/read-options.ts';
import { type FileColumn, settled } from '../schema/profile.ts';
import { isNumberStyle, type Spelling, SPELLINGS, type Style } from '../schema/spellings.ts';

/** The spellings that the options leave open for a column. */
export function allowedSpellings(column: string, { dateOrder, columnTypes = {}, csv }: ReadOptions): Spelling[] {
  const [, declared = ''] =
    Object.entries(columnTypes).find(([name]) => name.toLowerCase() === column.toLowerCase()) ?? [];
  const hasDates = dateOrder !== undefined || /^(DATE|TIMESTAMP)/.test(declared);
  return SPELLINGS.filter(({ style, onRequest }) => {
    if (onRequest && !hasDates) return false;
    const chosen = isNumberStyle(style) ? csv?.decimalSeparator : dateOrder;
    return style === 'plain' || chosen === undefined || style === chosen;
  });
}

/**
 * Settles the columns that could be read in two ways, where the file shows which is meant: by its other columns, or
 * by a convention that leaves no real doubt. The rival styles are kept, since another file of the table may show one.
 */
export function byConvention(columns: FileColumn[], delimiter?: string): FileColumn[] {
  const shown = new Set(columns.flatMap(({ style, doubt }) => (style && !doubt ? [style] : [])));
  return columns.map((column) => {
    if (column.doubt?.example === undefined) return column;
    const { types, example } = column.doubt;
    const [style, ...rivals] = types.map(([each]) => each).filter((each) => shown.has(each));
    const meant = style ? rivals.length === 0 && style : usualStyle(example, types, delimiter);
    if (!meant) return column;
    return { ...settled(column, meant), rivals: types.map(([each]) => each).filter((each) => each !== meant) };
  });
}

function usualStyle(example: string, types: [Style, string][], delimiter?: string): Style | undefined {
  if (types.some(([style]) => isNumberStyle(style))) {
    // Spreadsheets write semicolons where the comma is the decimal separator.
    if (delimiter === ';') return example.includes(',') ? ',' : undefined;
    return example.includes('.') ? '.' : undefined;
  }
  // No country writes the month first with dots, and a year comes first with slashes only when it has four digits.
  if (/^[0-9]+\.[0-9]+\./.test(example)) return 'DMY';
  const orders = types.map(([style]) => style).filter((style) => style !== 'YMD');
  return example.includes('/') && orders.length === 1 ? orders[0] : undefined;
}
