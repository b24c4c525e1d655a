import { z } from 'zod';

export const problemSchema = z.object({
  reason: z.string().describe('The cause, as one word.'),
  message: z.string().describe('The cause, and what to do about it.'),
  stalled: z.boolean().describe('Whether a person must act.'),
});
