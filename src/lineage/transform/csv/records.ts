import { pipeline, Readable } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { Problem } from '../../../domain/problem.ts';
import type { LocalFile } from '../engine.ts';
import type { CsvDialect, CsvShape } from '../table/profile.ts';
import { readText } from '../text/text-file.ts';

export const MAX_ROW_BYTES = 2 * 2 ** 20;

export function parserOptions({ delimiter, quote, escape, spaced }: CsvDialect): Options {
  return {
    delimiter,
    quote: quote || false,
    escape: escape || false,
    ltrim: spaced,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    // As in 5'11", where the field is not quoted.
    relax_quotes: true,
    max_record_size: MAX_ROW_BYTES,
  };
}

/** Old programs end a file with Ctrl-Z. */
export function isBlank(fields: string[]): boolean {
  return fields.every((field) => field.trim() === '' || field === '\x1a');
}

/** The rows of values, each as wide as the header: no title, header, units, blank row or footer. */
export async function* readRecords(file: LocalFile, shape: CsvShape): AsyncGenerator<string[]> {
  const { dialect } = shape;
  const text = Readable.from(skipLines(readText(file, shape), dialect.skipLines));
  // An error reaches the loop below through the parser.
  const parser = pipeline(text, parse(parserOptions(dialect)), () => undefined);
  const held: { line: number; fields: string[] }[] = [];
  let header: string[] | undefined;
  let unitRows = dialect.skipUnitRows;
  let nextLine = dialect.skipLines + 1;
  try {
    for await (const fields of parser as AsyncIterable<string[]>) {
      const line = nextLine;
      nextLine += fields.reduce((lines, field) => lines + (field.includes('\n') ? field.split('\n').length - 1 : 0), 1);
      if (isBlank(fields)) continue;
      if (dialect.header && !header) header = fields;
      else if (unitRows > 0) unitRows--;
      // Files that were joined end to end repeat their header.
      else if (!header || !repeats(fields, header)) held.push({ line, fields });
      const row = held.length > dialect.skipFooterRows ? held.shift() : undefined;
      if (row) yield fitted(row.fields, shape, `${file.key}, line ${row.line}`);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw Problem.stalled(
      'UnreadableInput',
      `${file.key}: a quote at or after line ${nextLine} is not closed, or a row is longer than 2Mi. ` +
        'Set spec.source.csv.quote to "" if quotes are part of the values, or set spec.source.csv.escape.',
    );
  }
}

function repeats(fields: string[], header: string[]): boolean {
  if (header.length < 2 || fields.at(-1) !== header.at(-1)) return false;
  return header.every((name, index) => fields[index]?.replace(/^\uFEFF/, '') === name);
}

function fitted(fields: string[], { columns, dialect }: CsvShape, where: string): string[] {
  const width = columns.length;
  if (fields.length === width) return fields;
  if (fields.length > width ? isBlank(fields.slice(width)) : dialect.padShortRows) {
    return columns.map((_, index) => fields[index] ?? '');
  }
  const remedy =
    fields.length > width
      ? 'Quote the values that hold the delimiter, or set spec.source.csv.delimiter or spec.source.csv.skipRows.'
      : `Column "${columns[fields.length]?.name ?? ''}" is missing. Set spec.source.csv.padShortRows to fill it with ` +
        'NULL, or spec.source.csv.skipFooterRows if the row is a note at the end.';
  throw Problem.stalled(
    'AmbiguousInput',
    `${where} has ${fields.length} fields where the table has ${width}. ${remedy}`,
  );
}

/** A title is skipped as lines, not parsed, so that a stray quote in it does no harm. */
async function* skipLines(texts: AsyncIterable<string>, count: number): AsyncGenerator<string> {
  let left = count;
  let pending = '';
  for await (const text of texts) {
    pending += text;
    for (let end; left > 0 && (end = /\r\n|\n|\r(?=[^\n])/.exec(pending)); left--) {
      pending = pending.slice(end.index + end[0].length);
    }
    if (left > 0 || pending === '') continue;
    yield pending;
    pending = '';
  }
}
