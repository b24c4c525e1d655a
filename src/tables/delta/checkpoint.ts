import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type SchemaElement,
  type SchemaTree,
} from 'hyparquet';
import type { Folder } from '../lake/folder.ts';
import { type Action, actionSchema } from './actions.ts';
import { parquetRows } from './parquet-rows.ts';

/** Statistics and tombstones are most of a checkpoint, and are never fetched. */
const WANTED: Partial<Record<string, string[]>> = {
  add: ['path', 'size', 'partitionValues', 'deletionVector'],
  metaData: ['schemaString', 'partitionColumns', 'configuration'],
  protocol: ['minReaderVersion', 'readerFeatures'],
  sidecar: ['path'],
};
/** Up to this size, one request for the file costs less than one for each column. */
const SMALL_FILE_BYTES = 2 ** 20;

export async function* parquetActions(folder: Folder, key: string): AsyncGenerator<Action> {
  const file = await opened(folder, key);
  const metadata = pruned(await parquetMetadataAsync(file, { geoparquet: false }));
  for await (const row of parquetRows(file, metadata)) yield actionSchema.parse(row);
}

async function opened(folder: Folder, key: string): Promise<AsyncBuffer> {
  const byteLength = folder.sizeOf(key);
  const whole = byteLength <= SMALL_FILE_BYTES ? await folder.bytes(key) : undefined;
  return {
    byteLength,
    slice: async (start, end = byteLength) =>
      new Uint8Array(whole?.subarray(start, end) ?? (await folder.bytes(key, { start, end }))).buffer,
  };
}

/** The footer as it would be if the file had only the wanted fields. */
function pruned(metadata: FileMetaData): FileMetaData {
  const isWanted = ([action = '', field]: string[]): boolean =>
    Object.hasOwn(WANTED, action) && (field === undefined || WANTED[action]?.includes(field) === true);
  const elementsOf = ({ element, children }: SchemaTree): SchemaElement[] => {
    const kept = children.filter(({ path }) => isWanted(path));
    return [children.length > 0 ? { ...element, num_children: kept.length } : element, ...kept.flatMap(elementsOf)];
  };
  return {
    ...metadata,
    schema: elementsOf(parquetSchema(metadata)),
    row_groups: metadata.row_groups.map((group) => ({
      ...group,
      columns: group.columns.filter(({ meta_data: chunk }) => isWanted(chunk?.path_in_schema ?? [])),
    })),
  };
}
