import { z } from 'zod';
import { MAX_FINGERPRINT_LENGTH } from '../../api/writes.ts';
import type { S3Error } from '../../s3/errors.ts';
import type { FolderOperation } from '../../s3/write/folder-operations.ts';

export const commitRequestSchema = z.strictObject({
  ifSnapshot: z
    .string()
    .regex(/^[0-9a-f]{12,32}$/, "must be a snapshot's id, or its first 12 characters")
    .nullable()
    .optional(),
  fingerprint: z.string().max(MAX_FINGERPRINT_LENGTH).optional(),
});
export type CommitRequest = z.infer<typeof commitRequestSchema>;

/** What any executor may ask of a write's owner. */
export const ownerRequestSchema = z.discriminatedUnion('action', [
  z.object({ action: z.literal('run'), operation: z.custom<FolderOperation>() }),
  commitRequestSchema.extend({ action: z.literal('commit') }),
  z.object({ action: z.literal('abort') }),
]);
export type OwnerRequest = z.infer<typeof ownerRequestSchema>;

export type FolderAnswer = { result: unknown } | { error: Pick<S3Error, 'code' | 'message' | 'extras'> };

const partitionId = z.string().regex(/^[0-9a-f]{32}$/);

/** What an executor that receives an upload asks of one that is to hold it, around the blocks themselves. */
export const partitionRequestSchema = z.discriminatedUnion('action', [
  z.object({ action: z.literal('reserve'), id: partitionId, size: z.int().positive() }),
  z.object({ action: z.literal('seal'), id: partitionId }),
  z.object({ action: z.literal('drop'), ids: z.array(partitionId) }),
]);
