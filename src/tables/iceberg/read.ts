import { z } from 'zod';
import { checkLiveCount, Incomplete, parsing, Unsupported } from '../lake/faults.ts';
import { type Folder, keyUnder, outsideFolder, readAhead } from '../lake/folder.ts';
import type { LakeField, LakeTable, LiveFile } from '../lake/table.ts';
import { avroRecords } from './avro.ts';
import { currentMetadata, VERSION_HINT } from './current.ts';
import type { Metadata } from './metadata.ts';
import { partitionValuesOf } from './partition-values.ts';
import { fieldsOf, refuseRenames } from './schema.ts';

const STATUS_DELETED = 2;
const CONTENT_DATA = 0;

const manifestSchema = z.object({
  manifest_path: z.string(),
  manifest_length: z.bigint(),
  partition_spec_id: z.int(),
});
type Manifest = z.infer<typeof manifestSchema>;

const entrySchema = z.object({
  status: z.int(),
  data_file: z.object({
    content: z.int().default(CONTENT_DATA),
    file_path: z.string(),
    file_format: z.string(),
    file_size_in_bytes: z.bigint(),
    /** A record with a field for each of the partition spec's, in order. */
    partition: z.custom<Record<string, unknown>>((value) => typeof value === 'object' && value !== null),
    key_metadata: z.unknown().optional(),
  }),
});

/** The current snapshot of an Iceberg table. */
export async function readTable(folder: Folder): Promise<LakeTable> {
  const metadata = await currentMetadata(folder);
  const { snapshot, schema, everySchema } = metadata;
  const fields = fieldsOf(schema);
  refuseRenames(schema, everySchema);

  const listKey = snapshot?.['manifest-list'] === undefined ? undefined : keyOf(metadata, snapshot['manifest-list']);
  const manifests =
    listKey === undefined
      ? (snapshot?.manifests ?? []).map((path) => ({ manifest_path: path, manifest_length: 0n, partition_spec_id: 0 }))
      : await parsing(listKey, async () =>
          Array.fromAsync(avroRecords(await folder.bytes(listKey)), (record) => manifestSchema.parse(record)),
        );
  const live = new Map<string, LiveFile>();
  for await (const files of readAhead(manifests, (manifest) => liveFilesIn(folder, metadata, fields, manifest))) {
    for (const [key, file] of files) {
      // Its rows would count twice.
      if (live.has(key)) throw Unsupported.feature(`a data file that was added twice, ${key}`);
      live.set(key, file);
    }
    checkLiveCount(live.size);
  }

  const manifestKeys = manifests.map(({ manifest_path: path }) => keyOf(metadata, path));
  const logKeys = new Set([VERSION_HINT, metadata.key, ...(listKey === undefined ? [] : [listKey]), ...manifestKeys]);
  return { format: 'Iceberg', version: snapshot?.['snapshot-id'] ?? 'none', fields, live, logKeys };
}

function liveFilesIn(
  folder: Folder,
  metadata: Metadata,
  fields: LakeField[],
  manifest: Manifest,
): Promise<[string, LiveFile][]> {
  const key = keyOf(metadata, manifest.manifest_path);
  return parsing(key, async () => {
    if (folder.sizeOf(key) < manifest.manifest_length) throw new Incomplete(key);
    const spec = metadata.specs.get(manifest.partition_spec_id);
    if (!spec) throw new Error(`the table has no partition spec ${manifest.partition_spec_id}`);
    const files: [string, LiveFile][] = [];
    for await (const record of avroRecords(await folder.bytes(key))) {
      const { status, data_file: file } = entrySchema.parse(record);
      if (status === STATUS_DELETED) continue;
      refuseUnreadable(file);
      const partitionValues = partitionValuesOf(Object.values(file.partition), spec, fields);
      const live = { sizeBytes: Number(file.file_size_in_bytes), partitionValues };
      checkLiveCount(files.push([keyOf(metadata, file.file_path), live]));
    }
    return files;
  });
}

function refuseUnreadable(file: z.infer<typeof entrySchema>['data_file']): void {
  const format = file.file_format.toUpperCase();
  if (file.content !== CONTENT_DATA)
    throw Unsupported.feature(format === 'PUFFIN' ? 'deletion vectors' : 'delete files');
  if (format !== 'PARQUET') throw Unsupported.feature(`data files in ${format}`);
  if (file.key_metadata) throw Unsupported.feature('encrypted files');
}

/** Iceberg's paths are not URIs: a `%20` in one is in the key too. */
function keyOf({ location }: Metadata, path: string): string {
  const key = keyUnder(location, path);
  if (key === undefined) throw outsideFolder(path);
  return key;
}
