import { arrayBuffer } from 'node:stream/consumers';
import { type FileMetaData, parquetMetadataAsync, type RowGroup } from 'hyparquet';
import { messageOf, Problem } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import type { Bucket, BucketFile } from './bucket.ts';
import { refuseServedFormat } from './other-format.ts';

/** Enough for most footers. A longer one takes a second read. */
const FIRST_READ_BYTES = 64 * 1024;
/** The footer's length and the closing mark. */
const TRAILER_BYTES = 8;
/** The opening mark, and the byte after it, by which the transform engine knows a Parquet file. */
const MARK_BYTES = 5;

export async function readFooter(bucket: Bucket, file: BucketFile): Promise<FileMetaData> {
  const slice = (start: number, end = file.sizeBytes): Promise<ArrayBuffer> =>
    arrayBuffer(bucket.read(file, { start, end }));
  try {
    const options = { initialFetchSize: FIRST_READ_BYTES, geoparquet: false };
    return await parquetMetadataAsync({ byteLength: file.sizeBytes, slice }, options);
  } catch (error) {
    if (error instanceof Problem) throw error;
    await refuseServedFormat(bucket, file);
    const remedy = 'Mend it, or leave it out with --include.';
    throw Problem.stalled(
      'UnreadableInput',
      `${file.key} cannot be read as Parquet: ${messageOf(error)}. ${remedy}`,
      error,
    );
  }
}

/** The parts of a file that a reader of its first rows needs. */
export function rangesOfFirstRows(footer: FileMetaData, { sizeBytes }: BucketFile, rows: number): ByteRange[] {
  const ranges = [
    { start: 0, end: MARK_BYTES },
    { start: sizeBytes - TRAILER_BYTES - footer.metadata_length, end: sizeBytes },
  ];
  let covered = 0;
  for (const group of footer.row_groups) {
    if (covered >= rows) break;
    if (group.num_rows > 0) ranges.push(extentOf(group));
    covered += Number(group.num_rows);
  }
  return ranges;
}

function extentOf({ columns }: RowGroup): ByteRange {
  const chunks = columns.flatMap(({ meta_data: chunk }) => {
    // Some writers give a column that has no dictionary the offset 0.
    const start = Number(chunk?.dictionary_page_offset || chunk?.data_page_offset);
    return chunk ? [{ start, end: start + Number(chunk.total_compressed_size) }] : [];
  });
  return { start: Math.min(...chunks.map(({ start }) => start)), end: Math.max(...chunks.map(({ end }) => end)) };
}
