import { z } from 'zod';
import { type SnapshotHeader, snapshotHeaderSchema } from '../../api/report.ts';
import { inputsOf, type SnapshotContent } from '../../domain/snapshot.ts';

/** A snapshot as it is kept on disk, sent to peers and written into a checkpoint's manifest. */
export interface StoredSnapshot {
  header: SnapshotHeader;
  content: SnapshotContent;
}

const FORMAT = 1;

/** The content is not checked field by field: it is large, and always travels under a checksum. */
const storedSchema = z.object({
  format: z.literal(FORMAT, `this release reads snapshots of format ${FORMAT} only`),
  header: snapshotHeaderSchema,
  content: z.custom<SnapshotContent>((content) => Array.isArray((content as Partial<SnapshotContent>).files)),
});

export function encodeSnapshot({ header, content }: StoredSnapshot): string {
  return JSON.stringify({ format: FORMAT, header, content });
}

export function decodeSnapshot(text: string): StoredSnapshot {
  const stored = storedSchema.parse(JSON.parse(text));
  // Most files have equal profiles. Sharing one string saves most of a transform's snapshot in memory.
  const profiles = new Map<string, string>();
  for (const input of inputsOf(stored.content)) {
    if (input.profile === undefined) continue;
    input.profile = profiles.get(input.profile) ?? input.profile;
    profiles.set(input.profile, input.profile);
  }
  return stored;
}
