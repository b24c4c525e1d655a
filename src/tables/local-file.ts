import type { PartitionValues } from '../domain/snapshot.ts';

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
