import { asyncBufferFromFile, parquetMetadataAsync, parquetSchema } from 'hyparquet';
import { Problem } from '../../domain/problem.ts';
import { identifier, literal, typeName } from '../duckdb/sql-text.ts';
import { type DataType, TEXT, UNKNOWN } from '../schema/data-type.ts';
import { withoutIds } from './profile.ts';
import type { LakeField, LakeType } from './table.ts';

/** A Parquet file's names as it has them. Those in its profile have been trimmed and made distinct. */
export interface FieldNames {
  columns: string[];
  /** Of fields at any depth. Empty for a file that has no ids. */
  byId: Record<number, string>;
}

export const NO_FIELD_NAMES: FieldNames = { columns: [], byId: {} };

/** A value in a file, as SQL. */
export interface Stored {
  name: string;
  sql: string;
  type: DataType;
}

export async function fieldNamesIn(path: string): Promise<FieldNames> {
  const footer = await parquetMetadataAsync(await asyncBufferFromFile(path), { geoparquet: false });
  return {
    columns: parquetSchema(footer).children.map(({ element }) => element.name),
    byId: Object.fromEntries(
      footer.schema.slice(1).flatMap(({ field_id: id, name }) => (id === undefined ? [] : [[id, name]])),
    ),
  };
}

/** Reads a table's fields from files that were written under an earlier schema. */
export class Projection {
  readonly #hasIds: boolean;

  constructor(
    private readonly names: FieldNames['byId'],
    /** One of the files, for messages. */
    private readonly key: string,
  ) {
    this.#hasIds = Object.keys(names).length > 0;
  }

  /** SQL for a field, in the table's type. Undefined if the files were written before it was added. */
  field(field: LakeField, among: Stored[], depth = 0): string | undefined {
    const name = field.id !== undefined && this.#hasIds ? this.names[field.id] : field.name;
    if (name === undefined) return undefined;
    // Delta's names ignore case.
    const stored =
      among.find((each) => each.name === name) ?? among.find((each) => each.name.toLowerCase() === name.toLowerCase());
    return stored && this.#converted(stored, field.type, depth);
  }

  #converted({ name, sql, type: from }: Stored, to: LakeType, depth: number): string {
    if (from === UNKNOWN) return nullOf(to);
    if (typeof to === 'string') {
      if (typeof from !== 'string') throw this.#mismatch(name, from, to);
      // Some writers do not mark their text as text.
      return from === 'BLOB' && to === TEXT ? `decode(${sql})` : `CAST(${sql} AS ${to})`;
    }
    if (typeof from === 'string') throw this.#mismatch(name, from, to);
    const item = `item${depth}`;
    const inner = (part: string, type: DataType, target: LakeType): string =>
      this.#converted({ name, sql: part, type }, target, depth + 1);
    if ('list' in from && 'list' in to)
      return `list_transform(${sql}, lambda ${item}: ${inner(item, from.list, to.list)})`;
    if ('map' in from && 'map' in to) {
      const key = inner(`struct_extract(${item}, 'key')`, from.map[0], to.map[0]);
      const value = inner(`struct_extract(${item}, 'value')`, from.map[1], to.map[1]);
      return `map_from_entries(list_transform(map_entries(${sql}), lambda ${item}: {'key': ${key}, 'value': ${value}}))`;
    }
    if (!('struct' in from && 'struct' in to)) throw this.#mismatch(name, from, to);
    const parts = from.struct.map(([part, type]) => ({
      name: part,
      type,
      sql: `struct_extract(${sql}, ${literal(part)})`,
    }));
    const packed = to.struct.map(
      (field) => `${identifier(field.name)} := ${this.field(field, parts, depth) ?? nullOf(field.type)}`,
    );
    return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${packed.join(', ')}) END`;
  }

  #mismatch(name: string, from: DataType, to: LakeType): Problem {
    const types = `${typeName(from)} in ${this.key} but ${typeName(withoutIds(to))} in the table's schema`;
    return Problem.stalled('SchemaMismatch', `Column "${name}" is ${types}. Rewrite that file.`);
  }
}

function nullOf(type: LakeType): string {
  return `CAST(NULL AS ${typeName(withoutIds(type))})`;
}
