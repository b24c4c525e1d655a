import { z } from 'zod';

export interface Schema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  format?: string;
  minimum?: number;
  maximum?: number;
  required?: string[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  items?: Schema;
  anyOf?: Schema[];
  'x-kubernetes-int-or-string'?: boolean;
  'x-kubernetes-preserve-unknown-fields'?: boolean;
  'x-kubernetes-validations'?: { rule: string; message: string }[];
}

/** The schema in the dialect of OpenAPI that a CRD takes. */
export function structuralSchema(schema: z.ZodType): Schema {
  const converted = z.toJSONSchema(schema, {
    io: 'input',
    target: 'openapi-3.0',
    // Zod leaves out the default of a field that it preprocesses.
    override: ({ zodSchema: { _zod }, jsonSchema }) => {
      if (_zod.def.type === 'default') jsonSchema.default = _zod.def.defaultValue;
    },
  });
  return structural(converted as Schema);
}

function structural(node: Schema): Schema {
  const { type, properties, additionalProperties, items, minimum, maximum, ...rest } = node;
  if (rest['x-kubernetes-preserve-unknown-fields']) return { type, ...rest };
  if (rest['x-kubernetes-int-or-string']) return { anyOf: [{ type: 'integer' }, { type: 'string' }], ...rest };
  const isLimit = (bound: number | undefined): boolean => Math.abs(bound ?? Infinity) < Number.MAX_SAFE_INTEGER;
  const fields = Object.entries(properties ?? {}).map(([name, field]) => [name, structural(field)] as const);
  return {
    type,
    ...rest,
    ...(isLimit(minimum) && { minimum }),
    ...(isLimit(maximum) ? { maximum } : type === 'integer' && { format: 'int64' }),
    ...(items && { items: structural(items) }),
    // The API server refuses or drops unknown fields by itself, and allows no word about them beside known ones.
    ...(properties && { properties: Object.fromEntries(fields) }),
    ...(!properties &&
      typeof additionalProperties === 'object' && { additionalProperties: structural(additionalProperties) }),
  };
}
