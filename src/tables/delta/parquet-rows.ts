import { setImmediate } from 'node:timers/promises';
import { brotliDecompressSync, gunzipSync, zstdDecompressSync } from 'node:zlib';
import {
  type AsyncBuffer,
  type ColumnMetaData,
  type Compressors,
  type DecodedArray,
  type FileMetaData,
  parquetSchema,
  type SchemaElement,
} from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert, DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { getSchemaPath } from 'hyparquet/src/schema.js';
import { MAX_PIECE_BYTES } from '../lake/folder.ts';

const BATCH_ROWS = 1024;

const BOUNDED = { maxOutputLength: MAX_PIECE_BYTES };
const COMPRESSORS: Compressors = {
  GZIP: (input) => gunzipSync(input, BOUNDED),
  ZSTD: (input) => zstdDecompressSync(input, BOUNDED),
  BROTLI: (input) => brotliDecompressSync(input, BOUNDED),
};

/**
 * The rows of a Parquet file whose columns are structs, decoded a page at a time. hyparquet's own reader decodes a whole
 * row group at once, which for a large checkpoint takes more memory than an executor has, and holds up its readers.
 */
export async function* parquetRows(file: AsyncBuffer, metadata: FileMetaData): AsyncGenerator<object> {
  const { children: structs } = parquetSchema(metadata);
  for (const group of metadata.row_groups) {
    const leaves = new Map<string, Generator>();
    for (const { meta_data: chunk } of group.columns) {
      if (!chunk) continue;
      // Some writers give a column that has no dictionary the offset 0.
      const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
      const bytes = await file.slice(start, start + Number(chunk.total_compressed_size));
      leaves.set(chunk.path_in_schema.join('.'), leafValues(bytes, chunk, metadata.schema));
    }
    for (let left = Number(group.num_rows); left > 0 && leaves.size > 0; left -= BATCH_ROWS) {
      const count = Math.min(left, BATCH_ROWS);
      const columns = new Map(leaves.entries().map(([path, values]) => [path, next(values, count)]));
      for (const struct of structs) assembleNested(columns, struct, DEFAULT_PARSERS);
      for (let row = 0; row < count; row++) {
        yield Object.fromEntries(structs.map(({ element: { name } }) => [name, columns.get(name)?.[row]]));
      }
      await setImmediate();
    }
  }
}

/** One value for each row, nested in lists as `assembleNested` takes it. */
function* leafValues(bytes: ArrayBuffer, chunk: ColumnMetaData, schema: SchemaElement[]): Generator {
  const { type, codec, path_in_schema: pathInSchema } = chunk;
  const schemaPath = getSchemaPath(schema, pathInSchema);
  const element = schemaPath.at(-1)?.element ?? { name: '' };
  const decoder = {
    type,
    codec,
    pathInSchema,
    schemaPath,
    element,
    parsers: DEFAULT_PARSERS,
    compressors: COMPRESSORS,
  };
  const reader = { view: new DataView(bytes), offset: 0 };
  let dictionary: DecodedArray | undefined;
  // A page's last row may go on in the next.
  let last: unknown[] = [];
  while (reader.offset < bytes.byteLength - 1) {
    const header = parquetHeader(reader);
    if (header.compressed_page_size < 0 || header.uncompressed_page_size > MAX_PIECE_BYTES)
      throw new Error('a page is damaged');
    const { data = [] } = readPage(reader, header, decoder, dictionary, last, 0);
    if (header.type === 'DICTIONARY_PAGE') {
      dictionary = convert(data, decoder);
    } else {
      const rows = Array.from<unknown>(data);
      last = rows.splice(-1);
      yield* rows;
    }
  }
  yield* last;
}

function next(values: Generator, count: number): DecodedArray {
  return Array.from({ length: count }, (): unknown => {
    const result = values.next();
    if (result.done) throw new Error('a column is cut short');
    return result.value;
  });
}
