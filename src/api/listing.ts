import { z } from 'zod';
import { problemSchema } from './problem.ts';

/** A file, or a folder with its slash, whose present state the snapshot could not take. */
const heldBackSchema = z.object({
  name: z.string(),
  sinceMs: z.number(),
  /** Absent when it is only being written. */
  problem: problemSchema.optional(),
});
export type HeldBack = z.infer<typeof heldBackSchema>;

const followUpSchema = z.object({
  sinceMs: z.number(),
  untilMs: z.number(),
  /** How often the gaps have been started again. */
  resets: z.number().optional(),
});
export type FollowUp = z.infer<typeof followUpSchema>;

/** The listing of the source that a snapshot was made from. It is in every report, so its lists are cut short. */
export const listingSchema = z.object({
  id: z.string(),
  /** Some of the files that were still being written. */
  changing: z.array(z.string()),
  heldBack: z.array(heldBackSchema).optional(),
  /** `_SUCCESS` files and `_temporary/` folders, whatever `include` says, with those nearest the top first. */
  markers: z.array(z.string()).optional(),
  /** Present while the source is listed again unasked, to see whether a change has ended. */
  followUp: followUpSchema.optional(),
});
