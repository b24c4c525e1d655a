import { z } from 'zod';
import { Unsupported } from '../lake/faults.ts';
import { scalarType } from '../lake/scalar-type.ts';
import type { LakeField, LakeType } from '../lake/table.ts';

type IcebergType =
  | string
  | { type: 'struct'; fields: IcebergField[] }
  | { type: 'list'; element: IcebergType }
  | { type: 'map'; key: IcebergType; value: IcebergType };

export interface IcebergField {
  id: number;
  name: string;
  type: IcebergType;
  'initial-default'?: unknown;
}

const typeSchema: z.ZodType<IcebergType> = z.lazy(() =>
  z.union([
    z.string(),
    z.object({ type: z.literal('struct'), fields: fieldsSchema }),
    z.object({ type: z.literal('list'), element: typeSchema }),
    z.object({ type: z.literal('map'), key: typeSchema, value: typeSchema }),
  ]),
);
export const fieldsSchema = z.array(
  z.object({ id: z.int(), name: z.string().min(1), type: typeSchema, 'initial-default': z.unknown().optional() }),
);

export function fieldsOf(fields: IcebergField[]): LakeField[] {
  const names = new Set<string>();
  return fields.map(({ id, name, type, 'initial-default': initial }) => {
    if ((initial ?? null) !== null) throw Unsupported.feature(`a default value, in the column "${name}"`);
    if (names.has(name.toLowerCase())) throw Unsupported.feature(`columns that differ only in case, "${name}"`);
    names.add(name.toLowerCase());
    return { id, name, type: typeOf(type, name) };
  });
}

/** A file that was imported has no field ids, and would be read wrongly under a column's new name. */
export function refuseRenames(current: IcebergField[], earlier: IcebergField[][]): void {
  const names = new Map(everyField(current).map(({ id, name }) => [id, name]));
  const old = earlier.flatMap(everyField).find(({ id, name }) => (names.get(id) ?? name) !== name);
  if (old) throw Unsupported.feature(`renamed columns ("${old.name}" is now "${names.get(old.id) ?? ''}")`);
}

function everyField(fields: IcebergField[]): IcebergField[] {
  const within = (type: IcebergType): IcebergField[] => {
    if (typeof type === 'string') return [];
    if (type.type === 'struct') return everyField(type.fields);
    return type.type === 'list' ? within(type.element) : [...within(type.key), ...within(type.value)];
  };
  return fields.flatMap((field) => [field, ...within(field.type)]);
}

function typeOf(type: IcebergType, column: string): LakeType {
  if (typeof type === 'string') return scalarType('Iceberg', type, column);
  switch (type.type) {
    case 'struct':
      return { struct: fieldsOf(type.fields) };
    case 'list':
      return { list: typeOf(type.element, column) };
    case 'map':
      return { map: [typeOf(type.key, column), typeOf(type.value, column)] };
  }
}
