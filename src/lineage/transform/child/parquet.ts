import type { LocalFile } from '../engine.ts';
import { columnId, literal, literalList } from '../sql-text.ts';
import { UNKNOWN } from '../table/data-type.ts';
import type { ParquetShape } from '../table/parquet-shape.ts';
import { distinctNames, type FileShape } from '../table/profile.ts';
import type { Database } from './database.ts';
import { dataTypeOf } from './duckdb-types.ts';
import type { Workspace } from './workspace.ts';

export function parquetRelation(names: string[], { columns }: ParquetShape): string {
  return `${parquetScan(names)} AS files(${columns.map((_, index) => columnId(index)).join(', ')})`;
}

export function parquetScan(names: string[]): string {
  return `read_parquet(${literalList(names)}, hive_partitioning = false)`;
}

export async function profileParquet(file: LocalFile, workspace: Workspace): Promise<FileShape> {
  const linked = workspace.link(file);
  const database = await workspace.database();
  const columns = await database.columns(`SELECT * FROM ${parquetScan([linked])}`);
  const names = distinctNames(columns.map(({ name }) => name));
  const untyped = await untypedColumns(database, linked);
  return {
    format: 'parquet',
    columns: columns.map(({ type }, at) => ({ name: names[at] ?? '', type: untyped[at] ? UNKNOWN : dataTypeOf(type) })),
  };
}

/** pyarrow gives a column of nothing but nulls no type, which DuckDB reports as INTEGER. */
async function untypedColumns(database: Database, name: string): Promise<boolean[]> {
  const [, ...fields] = await database.rows<[string | null, string | null]>(
    `SELECT num_children, logical_type FROM parquet_schema(${literal(name)})`,
  );
  const untyped = [];
  // The schema is a tree, listed depth first.
  let nested = 0;
  for (const [children, type] of fields) {
    if (nested === 0) untyped.push(type === 'NullType()');
    else nested--;
    nested += Number(children);
  }
  return untyped;
}
