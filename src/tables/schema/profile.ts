import { Problem } from '../../domain/problem.ts';
import type { ParquetShape } from '../parquet/parquet-shape.ts';
import type { DataType } from './data-type.ts';
import type { Style } from './spellings.ts';

const PROFILE_FORMAT = 2;
/** Format 1 lacks only optional fields, so a snapshot that holds it is still recomputed as it was made. */
const READABLE_FORMATS = [1, PROFILE_FORMAT];

export interface FileColumn {
  name: string;
  /** The key in a JSON record, where it is not the name. */
  key?: string;
  type: DataType;
  /** How the values are spelt, in a column of text that is read as another type. */
  style?: Style;
  /** More than one style fits, each with its type. They give different values for the example, if there is one. */
  doubt?: { types: [Style, string][]; example?: string };
  /** Other styles that fit and give other values, when `style` comes from a convention or the file's other columns. */
  rivals?: Style[];
}

export interface CsvDialect {
  delimiter: string;
  quote: string;
  escape: string;
  header: boolean;
  skipLines: number;
  skipUnitRows: number;
  skipFooterRows: number;
  padShortRows: boolean;
  /** Each delimiter is followed by a space that is not part of the value. */
  spaced: boolean;
  /** A row of empty fields is a row of NULLs. An empty line is never one. */
  keepEmptyRows?: boolean;
}

export interface LeftOut {
  blankRows: number;
  repeatedHeaders: number;
}

export interface TextStorage {
  compression?: 'gzip' | 'zstd';
  /** Absent for plain UTF-8. */
  encoding?: string;
}

export interface CsvShape extends TextStorage {
  format: 'csv';
  dialect: CsvDialect;
  /** DuckDB cannot read the file as it is, and gets a tidied copy. */
  irregular: boolean;
  /** The rows that the copy lacks, besides those that the dialect skips. */
  leftOut?: LeftOut;
  columns: FileColumn[];
}

export interface JsonShape extends TextStorage {
  format: 'json';
  /** The file is one object that holds each column's values by row label, as pandas writes it. */
  byColumn?: boolean;
  /** Its records are long, so DuckDB gets a copy in small files. */
  inPieces?: boolean;
  columns: FileColumn[];
}

/** What a `FileProfile` holds. A file with no content has no columns. */
export type FileShape = CsvShape | JsonShape | ParquetShape;

export interface TableColumn {
  name: string;
  type: DataType;
  /** The type is the user's, so a value may not fit it. */
  declared?: boolean;
  /** The style of every file that shows one, which settles the files that do not. */
  style?: Style;
}

/** What a `TableProfile` holds. */
export interface TableShape {
  columns: TableColumn[];
  nullValues?: string[];
}

export function encodeProfile(shape: FileShape | TableShape): string {
  return JSON.stringify({ version: PROFILE_FORMAT, ...shape });
}

/** False for a profile of an earlier release, whose file may be read otherwise today and should be profiled again. */
export function isCurrentProfile(profile: string): boolean {
  return profile.startsWith(`{"version":${PROFILE_FORMAT},`);
}

export function decodeFileProfile(profile: string): FileShape {
  return decode(profile) as FileShape;
}

export function decodeTableProfile(profile: string): TableShape {
  return decode(profile) as TableShape;
}

function decode(profile: string): unknown {
  const { version, ...shape } = JSON.parse(profile) as { version: number };
  if (READABLE_FORMATS.includes(version)) return shape;
  throw Problem.stalled(
    'UnknownFormat',
    `The snapshot describes its input in format ${version}, and this Larder reads up to ${PROFILE_FORMAT}. ` +
      'Upgrade Larder, or create the dataset again.',
  );
}

/** The type and style with which a file's column is read, once the table has had its say. */
export function settled(column: FileColumn, tableStyle: Style | undefined): FileColumn {
  const { doubt, ...rest } = column;
  const agreed = doubt?.types.find(([style]) => style === tableStyle);
  if (agreed) return { ...rest, style: agreed[0], type: agreed[1] };
  return doubt?.example === undefined ? rest : column;
}

/** Names as SQL can tell them apart: a blank gets its position, and a repeat gets a suffix. */
export function distinctNames(names: readonly string[]): string[] {
  const tidy = names.map((name, index) => name.replaceAll('\0', '').trim().normalize() || `column${index}`);
  const written = new Set(tidy.map((name) => name.toLowerCase()));
  const taken = new Set<string>();
  return tidy.map((name) => {
    let unique = name;
    for (let n = 1; taken.has(unique.toLowerCase()) || (unique !== name && written.has(unique.toLowerCase())); n++) {
      unique = `${name}_${n}`;
    }
    taken.add(unique.toLowerCase());
    return unique;
  });
}
