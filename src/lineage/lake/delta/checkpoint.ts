import { setImmediate } from 'node:timers/promises';
import { brotliDecompressSync, gunzipSync, zstdDecompressSync } from 'node:zlib';
import {
  type AsyncBuffer,
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type SchemaElement,
  type SchemaTree,
} from 'hyparquet';
import { type Folder, MAX_PIECE_BYTES } from '../folder.ts';
import { type Action, actionSchema } from './actions.ts';

/** Statistics and tombstones are most of a checkpoint, and are never fetched. */
const WANTED: Partial<Record<string, string[]>> = {
  add: ['path', 'size', 'partitionValues', 'deletionVector'],
  metaData: ['schemaString', 'partitionColumns', 'configuration'],
  protocol: ['minReaderVersion', 'readerFeatures'],
  sidecar: ['path'],
};
/** Up to this size, one request for the file costs less than one for each column. */
const SMALL_FILE_BYTES = 2 ** 20;
const ROWS_BETWEEN_PAUSES = 4096;

const BOUNDED = { maxOutputLength: MAX_PIECE_BYTES };
const COMPRESSORS: Compressors = {
  GZIP: (input) => gunzipSync(input, BOUNDED),
  ZSTD: (input) => zstdDecompressSync(input, BOUNDED),
  BROTLI: (input) => brotliDecompressSync(input, BOUNDED),
};

export async function* parquetActions(folder: Folder, key: string): AsyncGenerator<Action> {
  const file = await opened(folder, key);
  const metadata = pruned(await parquetMetadataAsync(file, { geoparquet: false }));
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows);
    // Naming the columns has each fetched alone, without what lies between them.
    const columns = parquetSchema(metadata).children.map(({ element }) => element.name);
    const rows = await parquetReadObjects({ file, metadata, columns, rowStart, rowEnd, compressors: COMPRESSORS });
    for (const [index, row] of rows.entries()) {
      if (index % ROWS_BETWEEN_PAUSES === 0) await setImmediate();
      yield actionSchema.parse(row);
    }
    rowStart = rowEnd;
  }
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

/** The footer of a file with only the wanted fields, since hyparquet can choose only among top-level columns. */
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
