import { isDeepStrictEqual } from 'node:util';
import { dataTypeOf } from '../duckdb/duckdb-types.ts';
import { columnId, literal, literalList } from '../duckdb/sql-text.ts';
import type { Workspace } from '../duckdb/workspace.ts';
import type { LocalFile } from '../local-file.ts';
import { distinctNames } from '../schema/profile.ts';
import { storedTypes } from './parquet-footer.ts';
import type { ParquetShape } from './parquet-shape.ts';
import { readStored, typeOfStored } from './parquet-storage.ts';

export function parquetRelation(names: string[], { columns, stored }: ParquetShape): string {
  const files = `${parquetScan(names)} AS files(${columns.map((_, index) => columnId(index)).join(', ')})`;
  if (!stored) return files;
  // A file that has its own column named file_index is scanned alone.
  const alone = names.length === 1;
  const file = alone ? literal(names.join('')) : `${literalList(names)}[CAST(file_index AS BIGINT) + 1]`;
  const values = columns.map(({ name }, index) => {
    const [id, type] = [columnId(index), stored[index]];
    return type ? `${readStored(`files.${id}`, type, file, name)} AS ${id}` : id;
  });
  return `(SELECT ${values.join(', ')}, ${alone ? '0 AS ' : ''}file_index FROM ${files}) AS files`;
}

export function parquetScan(names: string[]): string {
  return `read_parquet(${literalList(names)}, hive_partitioning = false)`;
}

export async function profileParquet(file: LocalFile, workspace: Workspace): Promise<ParquetShape> {
  const linked = workspace.link(file);
  const database = await workspace.database();
  const bound = await database.columns(`SELECT * FROM ${parquetScan([linked])}`);
  const names = distinctNames(bound.map(({ name }) => name));
  const types = await storedTypes(
    database,
    linked,
    bound.map(({ type }) => dataTypeOf(type)),
  );
  const shape: ParquetShape = { format: 'parquet', columns: [] };
  for (const [at, stored] of types.entries()) {
    const type = typeOfStored(stored);
    shape.columns.push({ name: names[at] ?? '', type });
    if (!isDeepStrictEqual(type, stored)) (shape.stored ??= {})[at] = stored;
  }
  return shape;
}
