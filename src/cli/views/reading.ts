import type { Reading, ReadingGroup } from '../../api/reading.ts';
import { counted } from '../terminal/output.ts';

const DELIMITERS: Partial<Record<string, string>> = { ',': 'commas', ';': 'semicolons', '\t': 'tabs', '|': 'bars' };

/** Labelled lines that say how each group of files was read. */
export function readingRows({ groups, otherFiles }: Reading): string[][] {
  const others = otherFiles ? [['Others', `${counted(otherFiles, 'file')}, read in other ways`]] : [];
  return [...groups.flatMap(groupRows), ...others];
}

function groupRows(group: ReadingGroup): string[][] {
  const { files, example, format, encoding, compression, orient } = group;
  const storage = [format.toUpperCase(), encoding, compression, orient === 'columns' && 'column by column'];
  return [
    ['Files', files === 1 ? example : `${example} and ${files - 1} more`],
    ['  Format', storage.filter(Boolean).join(', ')],
    ...(format === 'csv' ? csvRows(group) : []),
  ];
}

function csvRows({ delimiter = '', quote, escape, headerLine, leftOut = {} }: ReadingGroup): string[][] {
  const inner = escape === quote ? 'doubled' : `after ${escape ?? ''}`;
  const omitted = Object.entries({
    'title line': leftOut.titleLines,
    'unit row': leftOut.unitRows,
    'blank row': leftOut.blankRows,
    'repeated header': leftOut.repeatedHeaders,
    'footer row': leftOut.footerRows,
  }).flatMap(([noun, count]) => (count ? [counted(count, noun)] : []));
  return [
    ['  Delimiter', DELIMITERS[delimiter] ?? JSON.stringify(delimiter)],
    ['  Quoting', quote ? `${quote} around a field, ${inner} inside one` : 'none: quotes are part of the values'],
    ['  Header', headerLine === undefined ? 'none' : `line ${headerLine}`],
    ['  Left out', omitted.join(', ') || 'nothing'],
  ];
}
