import type { DataType } from '../schema/data-type.ts';
import type { FileColumn } from '../schema/profile.ts';

/**
 * A way of storing values that DuckDB's reader does not undo by itself. Snapshots store these names.
 *
 * - `INT96`: an instant, which DuckDB takes for a local time.
 * - `JULIAN_*`: Spark's legacy calendar, written in UTC unless it is `ZONED`.
 * - `VARIANT_BYTES`: a variant that only Spark's own schema marks as one. `VARIANT_SHREDS` is the same, shredded.
 * - `WIDE_DECIMAL`: a decimal of more than 38 digits.
 */
export type Storage =
  | 'INT96'
  | 'JULIAN_DATE'
  | 'JULIAN_INSTANT'
  | 'JULIAN_INSTANT_ZONED'
  | 'VARIANT_BYTES'
  | 'VARIANT_SHREDS'
  | 'WIDE_DECIMAL';

export interface ParquetShape {
  format: 'parquet';
  columns: FileColumn[];
  /** By position, for each column that needs it: its type with a `Storage` in place of the parts stored that way. */
  stored?: Partial<Record<number, DataType>>;
}
