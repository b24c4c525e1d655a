import { unescape } from 'node:querystring';
import type { ReadOptions } from '../api/read-options.ts';
import { TEXT, UNKNOWN } from './schema/data-type.ts';
import type { FileColumn, FileShape } from './schema/profile.ts';

const FORMATS: Partial<Record<string, FileShape['format']>> = {
  parquet: 'parquet',
  parq: 'parquet',
  pq: 'parquet',
  csv: 'csv',
  tsv: 'csv',
  tab: 'csv',
  psv: 'csv',
  txt: 'csv',
  json: 'json',
  jsonl: 'json',
  ndjson: 'json',
};
const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';
const NOT_DATA = /(\.crc|\.md|_\$folder\$|\/|(^|\/)(readme|licen[cs]e)(\.txt)?|(^|\/)(thumbs\.db|desktop\.ini))$/i;

/** As in Spark, a name that starts with a dot or an underscore is bookkeeping, unless it is a Hive folder's. */
export function isData(key: string): boolean {
  return !NOT_DATA.test(key) && !key.split('/').some((name) => /^(\.|_[^=]*$)/.test(name));
}

/** In lower case, and looking through a compression's extension. */
export function extensionOf(key: string): string {
  return /\.([a-z]+?)(\.gz|\.gzip|\.zst)?$/.exec(key.toLowerCase())?.[1] ?? '';
}

export function formatOf(key: string, { format }: ReadOptions): FileShape['format'] | undefined {
  if (format !== 'auto') return format;
  const extension = extensionOf(key);
  return Object.hasOwn(FORMATS, extension) ? FORMATS[extension] : undefined;
}

export interface FolderColumn extends FileColumn {
  value: string | null;
}

/** The columns that folders such as `year=2025/` give a file, apart from those that the file has itself. */
export function folderColumns(key: string, own: readonly FileColumn[]): FolderColumn[] {
  const columns = new Map<string, FolderColumn>();
  for (const folder of key.split('/').slice(0, -1)) {
    const [, escapedName, escaped] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
    if (escapedName === undefined || escaped === undefined) continue;
    const name = unescape(escapedName).replaceAll('\0', '');
    const value = escaped === HIVE_NULL || escaped === '' ? null : unescape(escaped);
    columns.set(name.toLowerCase(), { name, value, type: typeOfFolder(value) });
  }
  if (columns.size > 0) for (const { name } of own) columns.delete(name.toLowerCase());
  return [...columns.values()];
}

function typeOfFolder(value: string | null): string {
  if (value === null) return UNKNOWN;
  if (/^(0|-?[1-9][0-9]{0,17})$/.test(value)) return 'BIGINT';
  const isDate = /^[0-9]{4}-[0-9]{2}-[0-9]{2}$/.test(value) && !Number.isNaN(Date.parse(value));
  // Date.parse takes the 30th of February for a day in March.
  return isDate && new Date(value).toISOString().startsWith(value) ? 'DATE' : TEXT;
}
