import { z } from 'zod';

/** The fields of `spec.source` that say how a transform reads the files as a table. */
export const readOptionFields = {
  format: z
    .enum(['auto', 'csv', 'json', 'parquet'])
    .default('auto')
    .describe("How a transform reads the files. `auto` goes by each file's extension."),
};

export const readOptionsSchema = z.object(readOptionFields);
export type ReadOptions = z.infer<typeof readOptionsSchema>;
