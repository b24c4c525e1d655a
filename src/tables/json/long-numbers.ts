import type { Database } from '../duckdb/database.ts';
import { columnId, jsonStructure, literal } from '../duckdb/sql-text.ts';
import { type DataType, TEXT } from '../schema/data-type.ts';
import type { FileColumn } from '../schema/profile.ts';

/** A whole number that a DOUBLE may not hold. */
export const LONG_NUMBER = '(^|[:,\\[])\\s*-?(9[0-9]{15}|[0-9]{17,})\\s*([,}\\]]|$)';

/** Makes text of a column's doubles where one of them is such a number, so that it keeps its digits. */
export async function keepLongNumbers(database: Database, from: string, columns: FileColumn[]): Promise<FileColumn[]> {
  const tests = columns.map(({ type }, at) => {
    const doubles = doublesOf(type);
    if (!doubles) return 'false';
    const values =
      doubles === 'JSON'
        ? columnId(at)
        : `to_json(json_transform(${columnId(at)}, ${literal(jsonStructure(doubles))}))`;
    return `bool_or(regexp_matches(${values}, '${LONG_NUMBER}'))`;
  });
  if (tests.every((test) => test === 'false')) return columns;
  const [found = []] = await database.rows(`SELECT ${tests.join(', ')} FROM ${from}`);
  return columns.map((column, at) => (found[at] ? { ...column, type: withoutDoubles(column.type) } : column));
}

/** The parts of a type that lead to a double, with JSON in the double's place. */
function doublesOf(type: DataType): DataType | undefined {
  if (typeof type === 'string' || 'map' in type) return type === 'DOUBLE' ? 'JSON' : undefined;
  if ('list' in type) {
    const list = doublesOf(type.list);
    return list && { list };
  }
  const struct = type.struct.flatMap(([name, field]): [string, DataType][] => {
    const doubles = doublesOf(field);
    return doubles ? [[name, doubles]] : [];
  });
  return struct.length > 0 ? { struct } : undefined;
}

function withoutDoubles(type: DataType): DataType {
  if (typeof type === 'string' || 'map' in type) return type === 'DOUBLE' ? TEXT : type;
  if ('list' in type) return { list: withoutDoubles(type.list) };
  return { struct: type.struct.map(([name, field]) => [name, withoutDoubles(field)]) };
}
