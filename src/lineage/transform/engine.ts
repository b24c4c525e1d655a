import type { Column } from '../../api/persisted-dataset.ts';
import type { ReadOptions } from '../../api/read-options.ts';
import type { PartitionValues } from '../../domain/snapshot.ts';

/** An input file that has been fetched. Its path says nothing: the key has the extension and the Hive folders. */
export interface LocalFile {
  key: string;
  path: string;
  /** Present for a live file of a Delta or Iceberg table, whose folders say nothing. */
  partitionValues?: PartitionValues | undefined;
}

/** What one file's content says about how to read it, as compact JSON. Snapshots store it, so it has a version. */
export type FileProfile = string;

/** How all the files of a table are read, so that they have one schema, as compact JSON. Snapshots store it too. */
export type TableProfile = string;

export interface QueryTable {
  /** Each name that the query may use for the table. */
  names: string[];
  profile: TableProfile;
  files: (LocalFile & { profile: FileProfile })[];
}

export interface Query {
  sql: string;
  tables: QueryTable[];
  /** Where the one Parquet file of the result goes. The same query on the same files gives the same bytes. */
  outputPath: string;
}

export interface QueryResult {
  rows: number;
  columns: Column[];
}

export interface EngineLimits {
  /** The most that the child process may hold, DuckDB's overhead included. */
  memoryBytes: number;
  timeoutMs: number;
  /** The most that one call may write: transcoded input, spills and the result. */
  scratchBytes: number;
}

/** DuckDB in a child process. Calls wait their turn and run one at a time. Every failure is a `Problem`. */
export interface TransformEngine {
  /** Checks that the text is one SELECT over these tables, and says whether it may run on each file alone. */
  analyze(sql: string, tables: string[][], signal: AbortSignal): Promise<{ narrow: boolean }>;
  /** False for files that hold no rows of a table, such as `_SUCCESS` and `.crc` files. */
  isData(key: string): boolean;
  profile(file: LocalFile, options: ReadOptions, signal: AbortSignal): Promise<FileProfile>;
  /** Adding a file that fits the table leaves the result as it was, so that a refresh keeps the other files' results. */
  unify(files: { key: string; profile: FileProfile }[], options: ReadOptions): TableProfile;
  run(query: Query, signal: AbortSignal): Promise<QueryResult>;
  close(): Promise<void>;
}
