import type { ReadOptions } from '../../../api/read-options.ts';
import { Problem } from '../../../domain/problem.ts';
import type { FileProfile, TableProfile } from '../engine.ts';
import { typeName } from '../sql-text.ts';
import { completed, type DataType, TEXT, UNKNOWN, widen } from './data-type.ts';
import { folderColumns } from './file-key.ts';
import { decodeFileProfile, encodeProfile, type FileColumn, settled, type TableColumn } from './profile.ts';
import { isNumberStyle, type Style } from './spellings.ts';

/** A column as one file has it. */
interface Sighting {
  key: string;
  column: FileColumn;
  fromText: boolean;
}

/** Matches columns by name, in any order or case, and gives each the type that holds every file's values. */
export function unify(files: { key: string; profile: FileProfile }[], options: ReadOptions): TableProfile {
  const sightings = sightingsOf(files.toSorted((a, b) => (a.key < b.key ? -1 : 1)));
  if (sightings.length === 0) {
    const subject = files[0] ? `Every input file, such as ${files[0].key}, is empty` : 'There is no input file';
    throw Problem.stalled('NoColumns', `${subject}, so the table has no columns. Check spec.source.`);
  }
  const declared = new Map(Object.entries(options.columnTypes ?? {}).map(([name, type]) => [name.toLowerCase(), type]));
  const columns = [...Map.groupBy(sightings, ({ column }) => column.name.toLowerCase())].map(([name, seen]) =>
    unifyColumn(seen, declared.get(name)),
  );
  return encodeProfile({ columns, nullValues: options.csv?.nullValues });
}

/** Files that look alike are seen once, since a table may have half a million. Folders' columns come last. */
function sightingsOf(files: { key: string; profile: FileProfile }[]): Sighting[] {
  const own: Sighting[] = [];
  const inFolders = new Map<string, Sighting>();
  const columnsByProfile = new Map<string, FileColumn[]>();
  const names = new Set<string>();
  for (const { key, profile } of files) {
    let columns = columnsByProfile.get(profile);
    if (!columns) {
      const shape = decodeFileProfile(profile);
      columns = shape.columns;
      columnsByProfile.set(profile, columns);
      const ownNames = columns.map(({ name }) => name.toLowerCase());
      if (own[0] && ownNames.length > 0 && !ownNames.some((name) => names.has(name))) throw unrelated(own[0].key, key);
      for (const name of ownNames) names.add(name);
      own.push(...columns.map((column) => ({ key, column, fromText: shape.format !== 'parquet' })));
    }
    for (const column of folderColumns(key, columns)) {
      const id = `${column.name}=${typeName(column.type)}`;
      if (!inFolders.has(id)) inFolders.set(id, { key, column, fromText: true });
    }
  }
  return own.length === 0 ? [] : [...own, ...inFolders.values()];
}

function unifyColumn(seen: Sighting[], declaredType: string | undefined): TableColumn {
  const name = seen[0]?.column.name ?? '';
  const fromText = seen.every((sighting) => sighting.fromText || sighting.column.type === TEXT);
  if (declaredType === TEXT) return { name, type: TEXT };
  if (!declaredType && fromText && seen.some(({ column }) => column.type === TEXT)) return { name, type: TEXT };

  const style = commonStyle(seen);
  let type: DataType = UNKNOWN;
  let typedBy = '';
  for (const { key, column: written } of seen) {
    const column = settled(written, style);
    if (column.doubt) throw ambiguous(key, column.name, column.doubt);
    if (declaredType) continue;
    const widened = widen(type, column.type, fromText);
    if (widened === undefined) throw mismatched(name, [typedBy, type], [key, column.type]);
    if (type === UNKNOWN) typedBy = key;
    type = widened;
  }
  return declaredType ? { name, type: declaredType, declared: true, style } : { name, type: completed(type), style };
}

function commonStyle(seen: Sighting[]): Style | undefined {
  const shown = seen.flatMap(({ column: { style, doubt } }) => (style && style !== 'plain' && !doubt ? [style] : []));
  return new Set(shown).size === 1 ? shown[0] : undefined;
}

function ambiguous(key: string, column: string, { types, example }: NonNullable<FileColumn['doubt']>): Problem {
  const styles = types.map(([style]) => style);
  const remedy = styles.some(isNumberStyle)
    ? 'may have a decimal separator or a thousands separator. Set spec.source.csv.decimalSeparator to "." or ","'
    : `may be more than one date. Set spec.source.dateOrder to ${styles.join(' or ')}`;
  return Problem.stalled(
    'AmbiguousInput',
    `${key}, column "${column}": "${example ?? ''}" ${remedy}, or give the column as VARCHAR in spec.source.columnTypes.`,
  );
}

function mismatched(column: string, ...sides: [string, DataType][]): Problem {
  const where = sides.map(([key, type]) => `${typeName(type)} in ${key}`).join(' but ');
  return Problem.stalled(
    'SchemaMismatch',
    `Column "${column}" is ${where}. Give its type in spec.source.columnTypes, or leave files out with spec.source.include.`,
  );
}

function unrelated(first: string, other: string): Problem {
  return Problem.stalled(
    'SchemaMismatch',
    `${other} has no column in common with ${first}, so they are not one table. Choose the files with ` +
      'spec.source.include, or set spec.source.csv.header to false if they have no header.',
  );
}
