import { gunzipSync } from 'node:zlib';
import { z } from 'zod';
import { parsing, Unsupported } from '../lake/faults.ts';
import { type Folder, MAX_PIECE_BYTES } from '../lake/folder.ts';
import { fieldsSchema, type IcebergField } from './schema.ts';

const MAX_FORMAT_VERSION = 3;
const NO_SNAPSHOT = '-1';
const GZIP_MARK = 0x1f;

const schemaSchema = z.object({ 'schema-id': z.int().default(0), fields: fieldsSchema.min(1) });
const specSchema = z.array(z.object({ 'source-id': z.int().optional(), transform: z.string() }));
export type PartitionSpec = z.infer<typeof specSchema>;

const snapshotSchema = z.object({
  'snapshot-id': z.string(),
  'manifest-list': z.string().optional(),
  /** In place of a list, in the oldest tables. */
  manifests: z.array(z.string()).default([]),
});

/** The singular `schema` and `partition-spec` are those of format version 1. */
const fileSchema = z.object({
  'table-uuid': z.string().nullish(),
  location: z.string(),
  'last-updated-ms': z.number(),
  schema: schemaSchema.optional(),
  schemas: z.array(schemaSchema).optional(),
  'current-schema-id': z.int().optional(),
  'partition-spec': specSchema.default([]),
  'partition-specs': z.array(z.object({ 'spec-id': z.int(), fields: specSchema })).optional(),
  'current-snapshot-id': z.string().nullish(),
  snapshots: z.array(snapshotSchema).nullish(),
});

/** What a reader needs of one metadata file. */
export interface Metadata {
  key: string;
  tableId: string | undefined;
  updatedMs: number;
  /** Where the table was written. Paths start with it even in a copy. */
  location: string;
  schema: IcebergField[];
  everySchema: IcebergField[][];
  specs: Map<number, PartitionSpec>;
  /** Absent until the first write. */
  snapshot: z.infer<typeof snapshotSchema> | undefined;
}

export function readMetadata(folder: Folder, key: string): Promise<Metadata> {
  return parsing(key, async () => {
    const bytes = await folder.bytes(key);
    const text = String(bytes[0] === GZIP_MARK ? gunzipSync(bytes, { maxOutputLength: MAX_PIECE_BYTES }) : bytes);
    const json: unknown = JSON.parse(text, idsAsText);
    const version = z.object({ 'format-version': z.int() }).parse(json)['format-version'];
    if (version > MAX_FORMAT_VERSION) throw Unsupported.feature(`format version ${version}`);

    const file = fileSchema.parse(json);
    const schemas = file.schemas ?? (file.schema ? [file.schema] : []);
    const schema = schemas.find((each) => each['schema-id'] === file['current-schema-id']) ?? file.schema;
    const snapshotId = file['current-snapshot-id'] ?? NO_SNAPSHOT;
    const snapshot = file.snapshots?.find((each) => each['snapshot-id'] === snapshotId);
    if (!schema || (!snapshot && snapshotId !== NO_SNAPSHOT))
      throw new Error('it lacks its current schema or snapshot');
    const specs = file['partition-specs'] ?? [{ 'spec-id': 0, fields: file['partition-spec'] }];
    return {
      key,
      tableId: file['table-uuid'] ?? undefined,
      updatedMs: file['last-updated-ms'],
      location: file.location,
      schema: schema.fields,
      everySchema: schemas.map(({ fields }) => fields),
      specs: new Map(specs.map((spec) => [spec['spec-id'], spec.fields])),
      snapshot,
    };
  });
}

/** A snapshot's id has more digits than a number keeps. */
function idsAsText(key: string, value: unknown, context?: { source?: string }): unknown {
  return typeof value === 'number' && key.endsWith('snapshot-id') ? context?.source : value;
}
