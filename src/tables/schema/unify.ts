import type { ReadOptions } from '../../api/read-options.ts';
import { Problem } from '../../domain/problem.ts';
import { typeName } from '../duckdb/sql-text.ts';
import { folderColumns } from '../file-key.ts';
import type { FileProfile, TableProfile } from '../local-file.ts';
import { completed, type DataType, TEXT, UNKNOWN, widen } from './data-type.ts';
import { decodeFileProfile, encodeProfile, type FileColumn, settled, type TableColumn } from './profile.ts';
import { isNumberStyle, type Style } from './spellings.ts';

/** A column as one file has it. */
interface ColumnInFile {
  key: string;
  column: FileColumn;
  fromText: boolean;
}

/** For each style, a column whose values fit no other. */
type Evidence = Map<Style, ColumnInFile>;

/** Matches columns by name, in any order or case, and gives each the type that holds every file's values. */
export function unify(files: { key: string; profile: FileProfile }[], options: ReadOptions): TableProfile {
  const inFiles = columnsInFiles(files.toSorted((a, b) => (a.key < b.key ? -1 : 1)));
  if (inFiles.length === 0) {
    const subject = files[0] ? `Every input file, such as ${files[0].key}, is empty` : 'There is no input file';
    throw Problem.stalled('NoColumns', `${subject}, so the table has no columns. Check spec.source.`);
  }
  const declared = new Map(Object.entries(options.columnTypes ?? {}).map(([name, type]) => [name.toLowerCase(), type]));
  const shownAnywhere = stylesShown(inFiles);
  const columns = [...Map.groupBy(inFiles, ({ column }) => column.name.toLowerCase())].map(([name, seen]) =>
    unifyColumn(seen, declared.get(name), shownAnywhere),
  );
  return encodeProfile({ columns, nullValues: options.csv?.nullValues });
}

/** Files that look alike are seen once, since a table may have half a million. Folders' columns come last. */
function columnsInFiles(files: { key: string; profile: FileProfile }[]): ColumnInFile[] {
  const own: ColumnInFile[] = [];
  const inFolders = new Map<string, ColumnInFile>();
  const columnsByProfile = new Map<string, FileColumn[]>();
  const names = new Set<string>();
  const twins = new Map<string, string>();
  for (const { key, profile } of files) {
    let columns = columnsByProfile.get(profile);
    if (!columns) {
      const shape = decodeFileProfile(profile);
      columns = shape.columns;
      columnsByProfile.set(profile, columns);
      const ownNames = columns.map(({ name }) => name.toLowerCase());
      if (own[0] && ownNames.length > 0 && !ownNames.some((name) => names.has(name))) throw unrelated(own[0].key, key);
      for (const name of ownNames) names.add(name);
      refuseSwappedTwins(key, columns, twins);
      own.push(...columns.map((column) => ({ key, column, fromText: shape.format !== 'parquet' })));
    }
    for (const column of folderColumns(key, columns)) {
      const id = `${column.name}=${typeName(column.type)}`;
      if (!inFolders.has(id)) inFolders.set(id, { key, column, fromText: true });
    }
  }
  return own.length === 0 ? [] : [...own, ...inFolders.values()];
}

/**
 * Of two columns whose names differ only in case, the second gets a suffix. Files that have them in opposite orders would
 * have their values exchanged. `twins` holds a file for each ordered pair that has been seen.
 */
function refuseSwappedTwins(key: string, columns: FileColumn[], twins: Map<string, string>): void {
  const byName = new Map(columns.map(({ name }) => [name.toLowerCase(), name]));
  for (const { name } of columns) {
    const second = name.replace(/_\d+$/, '');
    const first = byName.get(second.toLowerCase());
    if (name === second || first === undefined || first === second) continue;
    const other = twins.get(JSON.stringify([second, first]));
    if (other !== undefined) {
      throw Problem.stalled(
        'SchemaMismatch',
        `Columns "${first}" and "${second}" differ only in case, and ${other} and ${key} have them in opposite ` +
          'orders. Rename one in the files, or leave files out with spec.source.include.',
      );
    }
    twins.set(JSON.stringify([first, second]), key);
  }
}

function unifyColumn(seen: ColumnInFile[], declaredType: string | undefined, shownAnywhere: Evidence): TableColumn {
  const name = seen[0]?.column.name ?? '';
  const fromText = seen.every((inFile) => inFile.fromText || inFile.column.type === TEXT);
  if (declaredType === TEXT) return { name, type: TEXT };
  if (!declaredType && fromText && seen.some(({ column }) => column.type === TEXT)) return { name, type: TEXT };

  const shown = stylesShown(seen);
  for (const inFile of seen) refuseContradicted(inFile, shown, shownAnywhere);
  const style = shown.size === 1 ? [...shown.keys()][0] : undefined;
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

function stylesShown(inFiles: ColumnInFile[]): Evidence {
  const shown: Evidence = new Map();
  for (const inFile of inFiles) {
    const { style, doubt, rivals } = inFile.column;
    if (style && style !== 'plain' && !doubt && !rivals && !shown.has(style)) shown.set(style, inFile);
  }
  return shown;
}

/** A style that was only presumed does not stand against what the same column shows, or else any other column. */
function refuseContradicted({ key, column: { name, style, rivals } }: ColumnInFile, ...evidence: Evidence[]): void {
  if (!style || !rivals) return;
  for (const shown of evidence) {
    if (shown.has(style)) return;
    const witness = rivals.map((rival) => shown.get(rival)).find(Boolean);
    if (!witness) continue;
    const values = isNumberStyle(style) ? 'numbers' : 'dates';
    throw Problem.stalled(
      'AmbiguousInput',
      `${key}, column "${name}": its ${values} can be read in two ways, and the likelier is not how ${witness.key} ` +
        `writes column "${witness.column.name}". ${remedyFor([style, ...rivals])}`,
    );
  }
}

function ambiguous(key: string, column: string, { types, example }: NonNullable<FileColumn['doubt']>): Problem {
  const styles = types.map(([style]) => style);
  const doubt = styles.some(isNumberStyle)
    ? 'have a decimal separator or a thousands separator'
    : 'be more than one date';
  return Problem.stalled(
    'AmbiguousInput',
    `${key}, column "${column}": "${example ?? ''}" may ${doubt}. ${remedyFor(styles)}`,
  );
}

function remedyFor(styles: Style[]): string {
  const option = styles.some(isNumberStyle)
    ? 'csv.decimalSeparator to "." or ","'
    : `dateOrder to ${styles.join(' or ')}`;
  return `Set spec.source.${option}, or give the column as VARCHAR in spec.source.columnTypes.`;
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
