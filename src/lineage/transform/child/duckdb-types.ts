import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { type DataType, TEXT, UNKNOWN } from '../table/data-type.ts';
import { ZONED_TIMESTAMP } from '../table/spellings.ts';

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
  if (typeof type === 'string') {
    return PORTABLE.includes(type) || type.startsWith('DECIMAL(') ? type : (STAND_INS[type] ?? TEXT);
  }
  if ('list' in type) return { list: portable(type.list) };
  if ('map' in type) return { map: [portable(type.map[0]), portable(type.map[1])] };
  return { struct: type.struct.map(([name, field]) => [name, portable(field)]) };
}
