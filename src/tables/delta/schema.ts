import { z } from 'zod';
import { Unsupported } from '../lake/faults.ts';
import { scalarType } from '../lake/scalar-type.ts';
import type { LakeField, LakeType } from '../lake/table.ts';

type DeltaType =
  | string
  | { type: 'struct'; fields: DeltaField[] }
  | { type: 'array'; elementType: DeltaType }
  | { type: 'map'; keyType: DeltaType; valueType: DeltaType };

interface DeltaField {
  name: string;
  type: DeltaType;
}

const typeSchema: z.ZodType<DeltaType> = z.lazy(() =>
  z.union([
    z.string(),
    structSchema,
    z.object({ type: z.literal('array'), elementType: typeSchema }),
    z.object({ type: z.literal('map'), keyType: typeSchema, valueType: typeSchema }),
  ]),
);
const structSchema = z.object({
  type: z.literal('struct'),
  fields: z.array(z.object({ name: z.string().min(1), type: typeSchema })).min(1),
});

export function fieldsOf(schemaString: string, partitionColumns: string[]): LakeField[] {
  const partitions = new Set(partitionColumns.map((name) => name.toLowerCase()));
  return structSchema.parse(JSON.parse(schemaString)).fields.map(({ name, type }) => {
    const field = { name, type: typeOf(type, name) };
    if (!partitions.has(name.toLowerCase())) return field;
    // Writers do not agree on how its values are spelt.
    if (type === 'binary') throw Unsupported.feature(`a binary partition column, "${name}"`);
    return { ...field, inLog: true };
  });
}

function typeOf(type: DeltaType, column: string): LakeType {
  if (typeof type === 'string') return scalarType('Delta', type, column);
  switch (type.type) {
    case 'struct':
      return { struct: type.fields.map((field) => ({ name: field.name, type: typeOf(field.type, column) })) };
    case 'array':
      return { list: typeOf(type.elementType, column) };
    case 'map':
      return { map: [typeOf(type.keyType, column), typeOf(type.valueType, column)] };
  }
}
