// The parts of a dataset's status that cannot be observed again. Only the operator, or `larder up`, changes them.
import { z } from 'zod';
import { jobRecordSchema } from './job.ts';
import { STORAGE_LEVEL_NAMES } from './storage-level.ts';
import { commitSchema, decisionSchema } from './writes.ts';

const heldAsSchema = z.object({
  cluster: z.string().optional().describe("The shared cluster that has the data. Absent for the dataset's own."),
  storageLevel: z.enum(STORAGE_LEVEL_NAMES).describe('Its storage level.'),
  replication: z.int().describe('Its number of copies.'),
  disposable: z.boolean().describe('Whether its writer can make it again.'),
  checkpoint: z.string().optional().describe('A digest of the last finished checkpoint: its place and its snapshot.'),
});

const lastClearSchema = z.object({
  request: z.string().describe("The annotation's value."),
  outcome: z
    .enum(['Cleared', 'Discarded', 'Refused'])
    .describe('`Cleared` leaves the checkpoint. `Discarded` leaves nothing committed. `Refused` keeps the data.'),
  message: z.string().optional().describe('Why it was refused.'),
});

const idleSchema = z.object({
  since: z.string().meta({ format: 'date-time', description: 'The last use on record. Executors may know a later.' }),
  of: z.string().describe('A digest of the source, the commit and the last clear. A change of any counts as a use.'),
});

export const datasetRecordSchema = z.object({
  commit: commitSchema
    .optional()
    .describe("A written dataset's current commit. Absent before the first, and after a discard or an eviction."),
  decided: z
    .array(decisionSchema)
    .optional()
    .describe('What became of the latest writes, oldest first, so that a repeated commit gets its first answer.'),
  commitNumber: z.int().optional().describe('The number of the latest commit or discard.'),
  heldAs: heldAsSchema.optional().describe('How the commit is held. It stays so while a change of spec is refused.'),
  lastClear: lastClearSchema.optional().describe('What the last `larder.dev/clear` did to a written dataset.'),
  job: jobRecordSchema.optional().describe('The runs of the job, or of Spark, that makes the dataset.'),
  idle: idleSchema.optional().describe('How long a dataset that expires has gone unused.'),
});
export type DatasetRecord = z.infer<typeof datasetRecordSchema>;
