import { digest } from './digest.ts';
import type { Input, SnapshotContent, SnapshotFile, SnapshotTable } from './snapshot.ts';

/** All that an executor needs to compute one file of a transform's result. */
export interface Recipe {
  sql: string;
  tables: SnapshotTable[];
  inputs: Input[];
}

/** Whether a listing alone says which bytes the file has. If not, it must be fetched and hashed. */
export function isPinned(input: Input): boolean {
  return input.size !== undefined && pinOf(input) !== undefined;
}

function pinOf({ version, sha256, changing }: Input): string | undefined {
  return changing ? sha256 : (version ?? sha256);
}

export function inputId(input: Input): string {
  return digest(input.table ?? '', input.key, input.size, pinOf(input));
}

export function recipeId({ sql, tables, inputs }: Recipe): string {
  const idOf = (input: Input): string =>
    input.partitionValues ? digest(inputId(input), input.partitionValues) : inputId(input);
  return digest(sql, tables, inputs.map(idOf));
}

export function recipeFor(file: SnapshotFile, { query }: SnapshotContent): Recipe | undefined {
  return query && { sql: query.sql, tables: query.tables, inputs: file.input ? [file.input] : query.inputs };
}

/** Work on one input always goes to the same executor, which then fetches it once for profiling and computing. */
export function workKey(dataset: string, input: Input | undefined): string {
  return digest(dataset, input?.table ?? '', input?.key ?? '');
}

/**
 * The name of a result. It has no folders, since readers would take `year=2025/` for a column that the query may have
 * changed or dropped. It sorts much as its input does, and stays the same across refreshes.
 */
export function resultKey(input: Input | undefined): string {
  if (!input) return 'part-0.parquet';
  const stem = input.key.replace(/\.[^/]*$/, '').replace(/[^A-Za-z0-9]+/g, '-');
  return `part-${stem.slice(0, 100)}-${digest(input.table ?? '', input.key).slice(0, 12)}.parquet`;
}
