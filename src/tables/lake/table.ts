import type { SourceTable } from '../../api/persisted-dataset.ts';
import type { PartitionValues } from '../../domain/snapshot.ts';

/** A DuckDB type. Anything that is not nested is its name in SQL. */
export type LakeType = string | { list: LakeType } | { map: [LakeType, LakeType] } | { struct: LakeField[] };

export interface LakeField {
  name: string;
  type: LakeType;
  /** Iceberg's field id. A file's column of the same name and another id is one that was dropped. */
  id?: number;
  /** A partition column of Delta's: the log has its value, whatever the file holds. */
  inLog?: boolean;
}

export interface LiveFile {
  sizeBytes: number;
  partitionValues: PartitionValues;
}

/** One version of a Delta or Iceberg table, as its log describes it. */
export interface LakeTable extends SourceTable {
  fields: LakeField[];
  /** The data files that make up this version, by key. */
  live: Map<string, LiveFile>;
  /** The files of the log that a reader of this version opens. */
  logKeys: Set<string>;
}
