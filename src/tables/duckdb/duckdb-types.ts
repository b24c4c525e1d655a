import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { type DataType, TEXT, UNKNOWN } from '../schema/data-type.ts';
import { ZONED_TIMESTAMP } from '../schema/spellings.ts';
import { mapLeafTypes, mapLeafValues } from './leaves.ts';
import { literal, typeName } from './sql-text.ts';

export const VARIANT = 'VARIANT';

/** Types that Spark, DuckDB, Polars and pyarrow all read from Parquet as the same thing. */
const PORTABLE = [
  'BOOLEAN',
  'TINYINT',
  'SMALLINT',
  'INTEGER',
  'BIGINT',
  'FLOAT',
  'DOUBLE',
  'DATE',
  'TIMESTAMP',
  ZONED_TIMESTAMP,
  'BLOB',
];

/** Spark refuses nanoseconds and has no unsigned types, and DuckDB would write a HUGEINT as a double. */
const STAND_INS: Partial<Record<string, string>> = {
  UTINYINT: 'SMALLINT',
  USMALLINT: 'INTEGER',
  UINTEGER: 'BIGINT',
  UBIGINT: 'DECIMAL(20,0)',
  HUGEINT: 'DECIMAL(38,0)',
  UHUGEINT: 'DECIMAL(38,0)',
  TIMESTAMP_S: 'TIMESTAMP',
  TIMESTAMP_MS: 'TIMESTAMP',
  TIMESTAMP_NS: 'TIMESTAMP',
};

export function dataTypeOf(type: DuckDBType): DataType {
  switch (type.typeId) {
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
      return { list: dataTypeOf(type.valueType) };
    case DuckDBTypeId.MAP:
      return { map: [dataTypeOf(type.keyType), dataTypeOf(type.valueType)] };
    case DuckDBTypeId.STRUCT:
      return { struct: type.entryTypes.map((field, at) => [type.entryNames[at] || `v${at + 1}`, dataTypeOf(field)]) };
    case DuckDBTypeId.SQLNULL:
      return UNKNOWN;
    default:
      return type.alias ?? type.toString();
  }
}

/** The type in which a result's column is written. What has no portable form, such as a UUID, becomes text. */
export function portable(type: DataType): DataType {
  return mapLeafTypes(type, portableLeaf);
}

/** SQL for a value of this type in its portable type. */
export function portableValue(value: string, type: DataType): string {
  const result = typeName(portable(type));
  const keepingVariants = mapLeafTypes(type, (leaf) => (leaf === VARIANT ? leaf : portableLeaf(leaf)));
  const cast = `CAST(${value} AS ${typeName(keepingVariants)})`;
  return typeName(keepingVariants) === result ? cast : `CAST(${variantsAsJson(cast, keepingVariants)} AS ${result})`;
}

/** SQL for a value of this type with each variant in it as JSON text, which DuckDB's own cast to text does not give. */
export function variantsAsJson(value: string, type: DataType): string {
  return mapLeafValues(value, type, (part, leaf) => {
    if (leaf !== VARIANT) return part;
    return `CASE WHEN ${part} IS NOT NULL THEN ${quoteNonNumbers(`CAST(CAST(${part} AS JSON) AS VARCHAR)`)} END`;
  });
}

/**
 * DuckDB writes NaN and Infinity as bare words, which JSON lacks. They are quoted, as Spark does. A replacement cannot
 * depend on which side of the pattern matched, so both leave marks, and a string's empty pair is taken out again.
 */
function quoteNonNumbers(json: string): string {
  const pattern = literal(String.raw`("(?:[^"\\]|\\.)*")|(NaN|-?Infinity)`);
  const marked = `regexp_replace(json, ${pattern}, ${literal('\\1\x01\\2\x02')}, 'g')`;
  const quoted = `translate(replace(${marked}, chr(1) || chr(2), ''), chr(1) || chr(2), '""')`;
  return `list_transform([${json}], lambda json: if(regexp_matches(json, 'NaN|Infinity'), ${quoted}, json))[1]`;
}

function portableLeaf(type: string): string {
  return PORTABLE.includes(type) || type.startsWith('DECIMAL(') ? type : (STAND_INS[type] ?? TEXT);
}
