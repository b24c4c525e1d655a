import { hash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { z } from 'zod';
import { Problem, SnapshotOutdated } from '../domain/problem.ts';
import type { Folder } from './folder.ts';
import { isPlainPath, type RecordKind, recordPath } from './layout.ts';

export const CHECKPOINT_FORMAT = 1;

const placedSchema = z
  .object({ key: z.string(), renamed: z.literal(true).optional() })
  .refine(({ key, renamed }) => renamed ?? isPlainPath(key));

const inventorySchema = z.object({
  lineageId: z.string(),
  snapshotId: z.string(),
  files: z.array(placedSchema.safeExtend({ crc32: z.string().optional() })),
  /** Present when the files that have a `crc32` have been written, and need not be again. */
  progress: z.object({ chunkBytes: z.int(), afterMs: z.number() }).optional(),
});
/** Written first and removed last, it names every file that may be Larder's to remove. */
export type Inventory = z.infer<typeof inventorySchema>;

const manifestSchema = inventorySchema.omit({ progress: true }).extend({
  writtenAtMs: z.number(),
  chunkBytes: z.int().positive(),
  files: z.array(placedSchema.safeExtend({ size: z.int().nonnegative(), crc32: z.string() })),
  snapshot: z.string(),
});
/** Written last and removed first, it makes a checkpoint complete. */
export type Manifest = z.infer<typeof manifestSchema>;

const versionSchema = z.object({ format: z.int() });
const envelopeSchema = z.object({
  format: z.literal(CHECKPOINT_FORMAT),
  sha256: z.string(),
  content: z.looseObject({}),
});

export function damaged(label: string, how: string): Problem {
  return Problem.stalled(
    'CheckpointDamaged',
    `The checkpoint is damaged: ${label} ${how}. ` +
      'Restore that file, or make the source available so that the checkpoint can be written again.',
  );
}

export function isDamage(error: unknown): boolean {
  return error instanceof Problem && error.reason === 'CheckpointDamaged';
}

/** The manifests and inventories of one lineage. A record that is missing, or is another lineage's, reads as none. */
export class Records {
  readonly #folder: Folder;
  readonly #lineageId: string;

  constructor(folder: Folder, lineageId: string) {
    this.#folder = folder;
    this.#lineageId = lineageId;
  }

  manifest(snapshotId: string, signal: AbortSignal): Promise<Manifest | undefined> {
    return this.#read('manifest', manifestSchema, snapshotId, signal);
  }

  inventory(snapshotId: string, signal: AbortSignal): Promise<Inventory | undefined> {
    return this.#read('inventory', inventorySchema, snapshotId, signal);
  }

  async write(kind: RecordKind, record: Inventory | Manifest, signal: AbortSignal): Promise<void> {
    const content = JSON.stringify(record);
    const bytes = Buffer.from(
      `{"format":${CHECKPOINT_FORMAT},"sha256":"${hash('sha256', content)}","content":${content}}\n`,
    );
    await this.#folder.write(recordPath(kind, record.snapshotId), bytes.length, [bytes], signal);
  }

  async #read<T extends Inventory>(
    kind: RecordKind,
    schema: z.ZodType<T>,
    snapshotId: string,
    signal: AbortSignal,
  ): Promise<T | undefined> {
    const path = recordPath(kind, snapshotId);
    let bytes: Buffer;
    try {
      bytes = await buffer(this.#folder.read(path, undefined, signal));
    } catch (error) {
      if (error instanceof SnapshotOutdated) return undefined;
      throw error;
    }
    const record = decode(bytes, schema, this.#folder.label(path));
    return record.lineageId === this.#lineageId && record.snapshotId === snapshotId ? record : undefined;
  }
}

function decode<T>(bytes: Buffer, schema: z.ZodType<T>, label: string): T {
  let json: unknown;
  try {
    json = JSON.parse(bytes.toString());
  } catch {
    throw damaged(label, 'is not JSON');
  }
  const format = versionSchema.safeParse(json).data?.format ?? 0;
  if (format > CHECKPOINT_FORMAT) {
    throw Problem.stalled(
      'CheckpointFormatUnknown',
      `${label} is in checkpoint format ${format}, and this Larder knows only format ${CHECKPOINT_FORMAT}. ` +
        'Upgrade Larder, or give the checkpoint another location.',
    );
  }
  const envelope = envelopeSchema.safeParse(json).data;
  if (!envelope || hash('sha256', JSON.stringify(envelope.content)) !== envelope.sha256) {
    throw damaged(label, 'does not match its checksum');
  }
  const record = schema.safeParse(envelope.content);
  if (!record.success) throw damaged(label, 'does not have the fields of its format');
  return record.data;
}
