import type { FileColumn } from './profile.ts';

export interface ParquetShape {
  format: 'parquet';
  columns: FileColumn[];
}
