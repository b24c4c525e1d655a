import type { z } from 'zod';

/** One constraint, written twice side by side: in CEL for the API server, and as a function for `larder up`. */
export interface Rule<T> {
  cel: string;
  holds: (value: T) => boolean;
  message: string;
}

export function withRules<S extends z.ZodType>(schema: S, ...rules: Rule<z.output<S>>[]): S {
  const validations = rules.map(({ cel, message }) => ({ rule: cel, message }));
  return rules
    .reduce((refined, { holds, message }) => refined.refine(holds, message), schema)
    .meta({ ...schema.meta(), 'x-kubernetes-validations': validations });
}

export function exactlyOneOf<T extends object>(...fields: (keyof T & string)[]): Rule<T> {
  return {
    cel: `[${fields.map((field) => `has(self.${field})`).join(', ')}].filter(given, given).size() == 1`,
    holds: (value) => fields.filter((field) => value[field] !== undefined).length === 1,
    message: `give exactly one of ${fields.join(', ')}`,
  };
}
