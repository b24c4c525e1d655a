import { columnId, identifier, literal, literalList, typeName } from '../sql-text.ts';
import { TEXT, UNKNOWN } from '../table/data-type.ts';
import { folderColumns } from '../table/file-key.ts';
import { settled, type TableShape } from '../table/profile.ts';
import { withNulls } from '../table/spellings.ts';
import { cast, fromText } from './conversions.ts';
import type { Scan } from './scans.ts';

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

function selectScan(table: TableShape, { shape, keys, from }: Scan): string {
  const positions = new Map(shape.columns.map(({ name }, index) => [name.toLowerCase(), index]));
  const folders = keys.map((key) => folderColumns(key, shape.columns));
  const values = table.columns.map((target) => {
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
  const named = values.map((value, index) => `${value} AS ${identifier(table.columns[index]?.name ?? '')}`);
  return `SELECT ${named.join(', ')} FROM ${from}`;
}

/** SQL for the value that belongs to each row's file. */
function perFile(values: (string | null)[]): string {
  if (new Set(values).size === 1) return literal(values[0] ?? null);
  return `${literalList(values)}[CAST(file_index AS BIGINT) + 1]`;
}
