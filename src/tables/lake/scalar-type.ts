import { ZONED_TIMESTAMP } from '../schema/spellings.ts';
import { Unsupported } from './faults.ts';

const SHARED = {
  boolean: 'BOOLEAN',
  long: 'BIGINT',
  float: 'FLOAT',
  double: 'DOUBLE',
  date: 'DATE',
  string: 'VARCHAR',
  binary: 'BLOB',
};

const TYPES: Record<'Delta' | 'Iceberg', Record<string, string>> = {
  Delta: {
    ...SHARED,
    byte: 'TINYINT',
    short: 'SMALLINT',
    integer: 'INTEGER',
    timestamp: ZONED_TIMESTAMP,
    timestamp_ntz: 'TIMESTAMP',
    void: 'VARCHAR',
  },
  Iceberg: {
    ...SHARED,
    int: 'INTEGER',
    time: 'TIME',
    timestamp: 'TIMESTAMP',
    timestamptz: ZONED_TIMESTAMP,
    uuid: 'UUID',
    fixed: 'BLOB',
    unknown: 'VARCHAR',
  },
};

/** DuckDB's name for a type in a table's schema. It goes into SQL, so nothing but digits is copied from the log. */
export function scalarType(format: keyof typeof TYPES, written: string, column: string): string {
  const [, precision, scale] = /^decimal\(\s*(\d{1,2}),\s*(\d{1,2})\s*\)$/.exec(written) ?? [];
  if (precision !== undefined && scale !== undefined) return `DECIMAL(${precision},${scale})`;
  const name = written.replace(/^fixed\[\d+\]$/, 'fixed');
  const type = Object.hasOwn(TYPES[format], name) ? TYPES[format][name] : undefined;
  if (type === undefined) throw Unsupported.feature(`the type ${written}, in the column "${column}"`);
  return type;
}
