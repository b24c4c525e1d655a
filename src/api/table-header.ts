import { z } from 'zod';
import { problemSchema } from './problem.ts';

/** What a snapshot's header says of a dataset that serves a Delta or Iceberg table's folder. */
export const tableFolderSchema = z.object({
  /** A byte for each partition, encoded as holdings are: 1 where it is unused. Absent when none is. */
  unused: z.string().optional(),
  /** Why the files, which are served all the same, cannot be read as rows. */
  problem: problemSchema.optional(),
});
