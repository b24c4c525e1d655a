import type { DataType } from '../schema/data-type.ts';
import { identifier, literal } from './sql-text.ts';

/** The type with each part that is not nested replaced. */
export function mapLeafTypes(type: DataType, replace: (leaf: string) => string): DataType {
  if (typeof type === 'string') return replace(type);
  if ('list' in type) return { list: mapLeafTypes(type.list, replace) };
  if ('map' in type) return { map: [mapLeafTypes(type.map[0], replace), mapLeafTypes(type.map[1], replace)] };
  return { struct: type.struct.map(([name, field]) => [name, mapLeafTypes(field, replace)]) };
}

/** SQL for a value of this type with each part that is not nested rewritten. What `rewrite` leaves is not rebuilt. */
export function mapLeafValues(
  value: string,
  type: DataType,
  rewrite: (value: string, leaf: string) => string,
  depth = 0,
): string {
  if (typeof type === 'string') return rewrite(value, type);
  const inner = (part: string, partType: DataType): string => mapLeafValues(part, partType, rewrite, depth + 1);
  if ('list' in type) {
    const item = `item${depth}`;
    const rewritten = inner(item, type.list);
    return rewritten === item ? value : `list_transform(${value}, lambda ${item}: ${rewritten})`;
  }
  if ('map' in type) {
    const entries = `map_entries(${value})`;
    const entry: DataType = {
      struct: [
        ['key', type.map[0]],
        ['value', type.map[1]],
      ],
    };
    const rewritten = inner(entries, { list: entry });
    return rewritten === entries ? value : `map_from_entries(${rewritten})`;
  }
  const fields = type.struct.map(([name, field]) => {
    const part = `struct_extract(${value}, ${literal(name)})`;
    return { name, part, rewritten: inner(part, field) };
  });
  if (fields.every(({ part, rewritten }) => part === rewritten)) return value;
  const packed = fields.map(({ name, rewritten }) => `${identifier(name)} := ${rewritten}`);
  return `CASE WHEN ${value} IS NOT NULL THEN struct_pack(${packed.join(', ')}) END`;
}
