// What executors and the operator tell each other about writes. Executors propose commits, and the operator decides.
import { z } from 'zod';
import { problemSchema } from './problem.ts';

/** How many commits, and how many refusals, are remembered so that a repeated commit gets its first answer. */
export const DECISIONS_KEPT = 32;
/** A disposable dataset that has gone unread for this long gives up its room to a write that needs it. */
export const DISPOSABLE_AFTER_MS = 3_600_000;
export const MAX_FINGERPRINT_LENGTH = 256;

const contents = {
  snapshot: z.string().describe("The snapshot's full id."),
  write: z.string().describe('The write that made it.'),
  fingerprint: z.string().optional().describe('What the writer said that the data is.'),
  files: z.int().describe('The number of its files.'),
  sizeBytes: z.int().describe('Their size.'),
  partitions: z.int().describe('The number of its partitions.'),
};

export const commitSchema = z.object({
  ...contents,
  number: z.int().describe('Grows by one with each commit or discard.'),
});
export type Commit = z.infer<typeof commitSchema>;

export const decisionSchema = z.object({
  write: z.string().describe("The write's id."),
  outcome: z.enum(['committed', 'conflict', 'abandoned']).describe('What became of it. It never changes.'),
  snapshot: z.string().optional().describe('The snapshot, if it was committed.'),
  number: z.int().describe("The number of the dataset's latest commit or discard, once this was decided."),
});
export type Decision = z.infer<typeof decisionSchema>;

/** A commit whose data and snapshot are stored safely. `ifSnapshot` is the id, or the start of it, that must be current. */
export const proposalSchema = z.object({ ...contents, ifSnapshot: z.string().nullable().optional() });
export type Proposal = z.infer<typeof proposalSchema>;

/** The part of an executor's report that is about one dataset's writes. */
export const writesReportSchema = z.object({
  /** The number of the latest commit that this executor knows of. It serves no earlier one. */
  number: z.int().optional(),
  /** The undecided writes that this executor owns, or holds a snapshot of. Their bytes are kept everywhere. */
  open: z.array(z.string()),
  proposals: z.array(proposalSchema),
  /** Writes to rule out for good, unless they are already committed. */
  abandon: z.array(z.string()),
  /** The snapshot of a disposable dataset whose room a write needs. */
  giveUp: z.string().optional(),
});
export type WritesReport = z.infer<typeof writesReportSchema>;

export const writtenSourceSchema = z.object({
  kind: z.literal('written'),
  disposable: z.boolean(),
  /** The cluster's `persistToken` opens it. */
  shared: z.boolean(),
  writerToken: z.string(),
  commit: commitSchema.optional(),
  /** Oldest first. */
  decided: z.array(decisionSchema),
  /** Present if a job makes the commits. `problem` is what to tell a reader while there is none. */
  job: z.object({ problem: problemSchema.optional() }).optional(),
});
export type WrittenSource = z.infer<typeof writtenSourceSchema>;
