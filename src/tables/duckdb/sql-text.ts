import type { DataType } from '../schema/data-type.ts';

export function literal(text: string | null): string {
  if (text === null) return 'NULL';
  // DuckDB takes a statement as a C string, which a NUL would end.
  const parts = text.split('\0').map((part) => `'${part.replaceAll("'", "''")}'`);
  return parts.length === 1 ? parts.join('') : `(${parts.join(' || chr(0) || ')})`;
}

export function literalList(texts: readonly (string | null)[]): string {
  return `[${texts.map(literal).join(', ')}]`;
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function typeName(type: DataType): string {
  if (typeof type === 'string') return type;
  if ('list' in type) return `${typeName(type.list)}[]`;
  if ('map' in type) return `MAP(${type.map.map(typeName).join(', ')})`;
  return `STRUCT(${type.struct.map(([name, field]) => `${identifier(name)} ${typeName(field)}`).join(', ')})`;
}

/** What a scan calls a file's column, so that the file's own names need no quoting and cannot clash. */
export function columnId(index: number): string {
  return `c${index}`;
}

/** A type as `json_transform` takes it. */
export function jsonStructure(type: DataType): string {
  if (typeof type === 'string' || 'map' in type) return JSON.stringify(typeName(type));
  if ('list' in type) return `[${jsonStructure(type.list)}]`;
  return `{${type.struct.map(([name, field]) => `${JSON.stringify(name)}:${jsonStructure(field)}`).join(',')}}`;
}
