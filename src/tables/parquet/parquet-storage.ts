import { VARIANT } from '../duckdb/duckdb-types.ts';
import { mapLeafTypes, mapLeafValues } from '../duckdb/leaves.ts';
import { literal } from '../duckdb/sql-text.ts';
import type { DataType } from '../schema/data-type.ts';
import { ZONED_TIMESTAMP } from '../schema/spellings.ts';
import type { Storage } from './parquet-shape.ts';

interface Reading {
  type: string;
  /** `refuse` gives SQL that stops the query. So a column that cannot be read stops only a query that uses it. */
  read(value: string, refuse: (fault: string) => string): string;
}

const DAY_MICROS = 86_400_000_000;
/** In days since 1970: 1582-10-15, on which the Gregorian calendar starts, and the Julian 1st of March of the year 0. */
const FIRST_GREGORIAN_DAY = -141_427;
const JULIAN_MARCH_DAY = -719_470;
const JULIAN_CENTURY_DAYS = 36_525;
/** Before 1900, Spark's legacy instants also depend on the history that the writer's Java had for its time zone. */
const YEAR_1900_MICROS = Date.UTC(1900, 0) * 1000;

/** The days to add to a Julian date to keep its year, month and day: three centuries in four have one more leap day. */
function julianShift(days: string): string {
  const centuries = `floor((${days} - (${JULIAN_MARCH_DAY})) / ${JULIAN_CENTURY_DAYS})`;
  return `CAST(2 - ${centuries} + floor(${centuries} / 4) AS INTEGER)`;
}

function instantOf(value: string): string {
  return `make_timestamptz(epoch_us(${value}))`;
}

const READINGS: Record<Storage, Reading> = {
  INT96: { type: ZONED_TIMESTAMP, read: instantOf },
  JULIAN_DATE: {
    type: 'DATE',
    read(value) {
      const days = `(${value} - DATE '1970-01-01')`;
      return `CASE WHEN ${days} < ${FIRST_GREGORIAN_DAY} THEN ${value} + ${julianShift(days)} ELSE ${value} END`;
    },
  },
  JULIAN_INSTANT: {
    type: ZONED_TIMESTAMP,
    read(value) {
      const micros = `epoch_us(${value})`;
      // `//` rounds towards zero, and a double does not hold these microseconds.
      const days = `((${micros} + 1) // ${DAY_MICROS} - 1)`;
      const shift = `CASE WHEN ${days} < ${FIRST_GREGORIAN_DAY} THEN ${julianShift(days)} ELSE 0 END`;
      return `make_timestamptz(${micros} + ${DAY_MICROS} * ${shift})`;
    },
  },
  JULIAN_INSTANT_ZONED: {
    type: ZONED_TIMESTAMP,
    read(value, refuse) {
      const fault =
        "has a time before 1900 in Spark's legacy calendar, from a time zone that is not known to be UTC. " +
        'Have Spark write the file again with spark.sql.parquet.datetimeRebaseModeInWrite and int96RebaseModeInWrite ' +
        'set to CORRECTED';
      return `CASE WHEN epoch_us(${value}) < ${YEAR_1900_MICROS} THEN ${refuse(fault)} ELSE ${instantOf(value)} END`;
    },
  },
  VARIANT_BYTES: {
    type: VARIANT,
    read: (value) =>
      `variant_bytes_to_variant(struct_extract(${value}, 'metadata') || struct_extract(${value}, 'value'))`,
  },
  VARIANT_SHREDS: {
    type: VARIANT,
    read(value, refuse) {
      const fault =
        'is a shredded variant that the file does not mark as one. ' +
        'Have Spark write it again with spark.sql.parquet.variant.annotateLogicalType.enabled';
      return `CASE WHEN ${value} IS NOT NULL THEN ${refuse(fault)} ELSE CAST(NULL AS ${VARIANT}) END`;
    },
  },
  WIDE_DECIMAL: {
    type: 'DOUBLE',
    read(value, refuse) {
      const fault =
        'is a decimal of more than 38 digits, which DuckDB cannot read. Write it with 38 or fewer, or as text';
      return `CASE WHEN ${value} IS NOT NULL THEN ${refuse(fault)} ELSE ${value} END`;
    },
  },
};

function readingOf(leaf: string): Reading | undefined {
  return Object.hasOwn(READINGS, leaf) ? READINGS[leaf as Storage] : undefined;
}

/** The type that `readStored` gives. */
export function typeOfStored(stored: DataType): DataType {
  return mapLeafTypes(stored, (leaf) => readingOf(leaf)?.type ?? leaf);
}

/** SQL for what the file's writer meant by a value. `file` is SQL for the name of the row's file. */
export function readStored(value: string, stored: DataType, file: string, column: string): string {
  const refuse = (fault: string): string =>
    `error(${file} || ${literal(`, column "${column}" ${fault}, or leave the column out of the query.`)})`;
  return mapLeafValues(value, stored, (part, leaf) => readingOf(leaf)?.read(part, refuse) ?? part);
}
