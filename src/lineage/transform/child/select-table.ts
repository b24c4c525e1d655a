import { columnId, identifier, literal, literalList, typeName } from '../sql-text.ts';
import { type DataType, TEXT, UNKNOWN } from '../table/data-type.ts';
import { folderColumns } from '../table/file-key.ts';
import { type FileColumn, settled, type TableColumn, type TableShape } from '../table/profile.ts';
import { castsAsWritten, presentValue, SPELLINGS, withNulls } from '../table/spellings.ts';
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

interface Conversion {
  target: TableColumn;
  /** SQL for the file's key. */
  key: string;
}

function fromText(text: string, column: FileColumn, conversion: Conversion): string {
  const { type } = conversion.target;
  if (type === TEXT) return text;
  const value = presentValue(text);
  if (typeof type !== 'string') return `json_transform(${value}, ${literal(jsonStructure(type))})`;
  const spelling = SPELLINGS.find((each) => each.style === column.style && each.type === column.type);
  const converted = cast(spelling?.castable(value) ?? value, column.type, conversion);
  if (type !== column.type || !castsAsWritten(column.style)) return converted;
  // Most values need no trimming or respelling, which cost more than the cast. DuckDB casts "- " to 0.
  return `coalesce(CASE WHEN NOT suffix(${text}, ' ') THEN TRY_CAST(${text} AS ${type}) END, ${converted})`;
}

function cast(value: string, from: DataType, { target, key }: Conversion): string {
  const type = typeName(target.type);
  const stopIf = (condition: string, fault: string): string => {
    const parts = [key, literal(`, column "${target.name}": "`), `CAST(${value} AS VARCHAR)`, literal(`" ${fault}`)];
    return `CASE WHEN ${condition} THEN error(concat(${parts.join(', ')})) ELSE TRY_CAST(${value} AS ${type}) END`;
  };
  if (target.declared && from !== UNKNOWN) {
    // A cast to an integer would round a fraction.
    const rounds = /^(INTEGER|BIGINT)$/.test(type) ? ` OR TRY_CAST(${value} AS DOUBLE) % 1 <> 0` : '';
    const fault = `is not of type ${type}. Change spec.source.columnTypes, or add it to spec.source.csv.nullValues.`;
    return stopIf(`${value} IS NOT NULL AND (TRY_CAST(${value} AS ${type}) IS NULL${rounds})`, fault);
  }
  if (type === 'DOUBLE' && /^(U?BIGINT|DECIMAL\(38,0\))$/.test(typeName(from))) {
    const fault = 'would lose digits as the DOUBLE that other files have. Give the type in spec.source.columnTypes.';
    return stopIf(`abs(CAST(${value} AS HUGEINT)) > ${2 ** 53}`, fault);
  }
  return `CAST(${value} AS ${type})`;
}

/** A type as `json_transform` takes it. */
function jsonStructure(type: DataType): string {
  if (typeof type === 'string' || 'map' in type) return JSON.stringify(typeName(type));
  if ('list' in type) return `[${jsonStructure(type.list)}]`;
  return `{${type.struct.map(([name, field]) => `${JSON.stringify(name)}:${jsonStructure(field)}`).join(',')}}`;
}
