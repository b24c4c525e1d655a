import { folderColumns } from '../file-key.ts';
import { isLakeShape, type LakeShape, withoutIds } from '../lake/profile.ts';
import { Projection } from '../lake/select.ts';
import { TEXT, UNKNOWN } from '../schema/data-type.ts';
import { settled, type TableShape } from '../schema/profile.ts';
import { withNulls } from '../schema/spellings.ts';
import { cast, fromText } from './conversions.ts';
import type { Scan } from './scans.ts';
import { columnId, identifier, literal, literalList, typeName } from './sql-text.ts';

/** A SELECT that gives the scans' rows with the table's columns and types, whichever of its files they hold. */
export function selectTable(table: TableShape, scans: Scan[]): string {
  if (scans.length > 0) return unionOf(scans.map((scan) => selectScan(table, scan)));
  const nulls = table.columns.map(({ name, type }) => `CAST(NULL AS ${typeName(type)}) AS ${identifier(name)}`);
  return `SELECT ${nulls.join(', ')} WHERE false`;
}

/** Balanced, since DuckDB limits the depth of a statement. */
function unionOf(selects: string[]): string {
  if (selects.length === 1) return selects.join('');
  const half = selects.length >> 1;
  return `(${unionOf(selects.slice(0, half))}) UNION ALL (${unionOf(selects.slice(half))})`;
}

function selectScan(table: TableShape, scan: Scan): string {
  const values = isLakeShape(table) ? lakeValues(table, scan) : plainValues(table, scan);
  const named = values.map((value, index) => `${value} AS ${identifier(table.columns[index]?.name ?? '')}`);
  return `SELECT ${named.join(', ')} FROM ${scan.from}`;
}

function plainValues(table: TableShape, { shape, files }: Scan): string[] {
  const keys = files.map(({ key }) => key);
  const positions = new Map(shape.columns.map(({ name }, index) => [name.toLowerCase(), index]));
  const folders = keys.map((key) => folderColumns(key, shape.columns));
  return table.columns.map((target) => {
    const name = target.name.toLowerCase();
    const index = positions.get(name) ?? -1;
    const own = shape.columns[index];
    const conversion = { target, key: perFile(keys) };
    if (!own) {
      const written = folders.map((columns) => columns.find((column) => column.name.toLowerCase() === name)?.value);
      return cast(perFile(written.map((value) => value ?? null)), TEXT, conversion);
    }
    if (shape.format === 'parquet') return cast(own.type === UNKNOWN ? 'NULL' : columnId(index), own.type, conversion);
    const text = withNulls(columnId(index), shape.format === 'csv' ? table.nullValues : undefined);
    return fromText(text, settled(own, target.style), conversion);
  });
}

function lakeValues({ columns, fields }: LakeShape, { shape, files, fieldNames }: Scan): string[] {
  const projection = new Projection(fieldNames.byId, files[0]?.key ?? '');
  const stored = shape.columns.map(({ name, type }, index) => ({
    name: fieldNames.columns[index] ?? name,
    type,
    sql: columnId(index),
  }));
  const partitions = files.map(
    ({ partitionValues = {} }) =>
      new Map(Object.entries(partitionValues).map(([name, value]) => [name.toLowerCase(), value])),
  );
  return fields.map((field, index) => {
    const type = withoutIds(field.type);
    const value =
      (field.inLog ? undefined : projection.field(field, stored)) ??
      `CAST(${perFile(partitions.map((values) => values.get(field.name.toLowerCase()) ?? null))} AS ${typeName(type)})`;
    const target = columns[index];
    return target?.declared ? cast(value, type, { target, key: perFile(files.map(({ key }) => key)) }) : value;
  });
}

/** SQL for the value that belongs to each row's file. */
function perFile(values: (string | null)[]): string {
  if (new Set(values).size === 1) return literal(values[0] ?? null);
  return `${literalList(values)}[CAST(file_index AS BIGINT) + 1]`;
}
