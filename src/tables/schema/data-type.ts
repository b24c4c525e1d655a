/** A DuckDB type. Anything that is not nested is its name in SQL. */
export type DataType = string | { list: DataType } | { map: [DataType, DataType] } | { struct: [string, DataType][] };

/** The type of a column in which no value has been seen. It widens to any other. */
export const UNKNOWN = 'NULL';
export const TEXT = 'VARCHAR';

/** An object with more keys than this is keyed by data, such as ids, and would make a column of each. */
const MAX_JSON_FIELDS = 200;
const MAX_DECIMAL_DIGITS = 38;

const INTEGER_DIGITS: Partial<Record<string, number>> = {
  TINYINT: 3,
  UTINYINT: 3,
  SMALLINT: 5,
  USMALLINT: 5,
  INTEGER: 10,
  UINTEGER: 10,
  BIGINT: 19,
  UBIGINT: 20,
};
const FLOATS = ['FLOAT', 'DOUBLE'];
const LOCAL_TIMES = ['DATE', 'TIMESTAMP', 'TIMESTAMP_S', 'TIMESTAMP_MS', 'TIMESTAMP_NS'];

/**
 * The narrowest type that holds the values of both, if there is one. Values that were read from text can always go
 * back to being text, which `orText` allows.
 */
export function widen(a: DataType, b: DataType, orText: boolean): DataType | undefined {
  if (a === UNKNOWN) return b;
  if (b === UNKNOWN || a === b) return a;
  const widened = typeof a === 'string' && typeof b === 'string' ? widenScalars(a, b) : widenNested(a, b, orText);
  return widened ?? (orText ? TEXT : undefined);
}

function widenScalars(a: string, b: string): string | undefined {
  if (LOCAL_TIMES.includes(a) && LOCAL_TIMES.includes(b)) return 'TIMESTAMP';
  const [x, y] = [digitsOf(a), digitsOf(b)];
  if (!x || !y) return [a, b].every((type) => FLOATS.includes(type) || digitsOf(type)) ? 'DOUBLE' : undefined;
  if ([a, b].every((type) => type in INTEGER_DIGITS && type !== 'UBIGINT')) return 'BIGINT';
  const scale = Math.max(x.scale, y.scale);
  const precision = Math.max(x.whole, y.whole) + scale;
  return precision <= MAX_DECIMAL_DIGITS ? `DECIMAL(${precision},${scale})` : undefined;
}

function digitsOf(type: string): { whole: number; scale: number } | undefined {
  const [, precision = INTEGER_DIGITS[type], scale = 0] = /^DECIMAL\((\d+),(\d+)\)$/.exec(type) ?? [];
  return precision === undefined ? undefined : { whole: Number(precision) - Number(scale), scale: Number(scale) };
}

function widenNested(a: DataType, b: DataType, orText: boolean): DataType | undefined {
  if (typeof a === 'string' || typeof b === 'string') return undefined;
  if ('list' in a && 'list' in b) {
    const list = widen(a.list, b.list, orText);
    return list && { list };
  }
  if ('map' in a && 'map' in b) {
    const [key, value] = [widen(a.map[0], b.map[0], orText), widen(a.map[1], b.map[1], orText)];
    return key && value && { map: [key, value] };
  }
  if (!('struct' in a && 'struct' in b)) return undefined;
  const fields = new Map(a.struct);
  for (const [name, type] of b.struct) {
    const widened = widen(fields.get(name) ?? UNKNOWN, type, orText);
    if (widened === undefined) return undefined;
    fields.set(name, widened);
  }
  return structOf([...fields], orText);
}

/** Undefined when the fields cannot be those of one struct. */
export function structOf(fields: [string, DataType][], fromJson: boolean): DataType | undefined {
  const names = new Set(fields.map(([name]) => name.toLowerCase()));
  if (names.size < fields.length || names.has('') || (fromJson && names.size > MAX_JSON_FIELDS)) return undefined;
  return { struct: fields };
}

/** Makes text of the parts that no file has given a type. */
export function completed(type: DataType): DataType {
  if (typeof type === 'string') return type === UNKNOWN ? TEXT : type;
  if ('list' in type) return { list: completed(type.list) };
  if ('map' in type) return { map: [completed(type.map[0]), completed(type.map[1])] };
  return type.struct.length === 0 ? TEXT : { struct: type.struct.map(([name, field]) => [name, completed(field)]) };
}
