import { open } from 'node:fs/promises';
import { Problem } from '../domain/problem.ts';
import type { LocalFile } from './local-file.ts';
import { compressionOf, readBytes } from './text/text-file.ts';

/** Enough for a tar header, and for the names in a small zip archive's directory. */
const SAMPLE_BYTES = 4096;

const CONVERT = 'Convert it to Parquet';
const EXPORT = 'Save it as CSV';
const UNPACK = 'Unpack it';
const RECOMPRESS = 'Unpack it, or compress it with gzip or zstd';

interface OtherFormat {
  name: string;
  remedy: string;
  /** These match bytes, read as Latin-1. Text can start like a short mark, so each needs more to go by. */
  start: RegExp;
  end?: RegExp;
  key?: RegExp;
}

/* eslint-disable no-control-regex -- The marks are binary. */
const ZIP = /^PK(\x03\x04|\x05\x06)/;
const OTHER_FORMATS: OtherFormat[] = [
  { name: 'an Avro file', remedy: CONVERT, start: /^Obj\x01/ },
  { name: 'an ORC file', remedy: CONVERT, start: /^ORC/, end: /\x03ORC.$/s },
  { name: 'an Arrow (Feather) file', remedy: CONVERT, start: /^(ARROW1\0\0|FEA1\0\0|\xff{4}..\0\0)/s },
  { name: 'a Hadoop SequenceFile', remedy: CONVERT, start: /^SEQ\x06/ },
  { name: 'an HDF5 file', remedy: CONVERT, start: /^\x89HDF\r\n/ },
  { name: 'a SQLite database', remedy: CONVERT, start: /^SQLite format 3\0/ },
  { name: 'a DuckDB database', remedy: CONVERT, start: /^.{8}DUCK.\0\0\0/s },
  { name: 'an encrypted Parquet file', remedy: 'Decrypt it', start: /^PARE/, end: /\0PARE$/ },
  { name: 'a Parquet file that was compressed as a whole', remedy: UNPACK, start: /^PAR1\x15/ },
  { name: 'an Excel workbook (xlsx)', remedy: EXPORT, start: ZIP, end: /xl\/(work|styles|shared)/ },
  { name: 'an OpenDocument spreadsheet', remedy: EXPORT, start: /^PK\x03\x04.*opendocument\.spreadsheet/s },
  { name: 'an Excel workbook (xls) or another Office file', remedy: EXPORT, start: /^\xd0\xcf\x11\xe0/ },
  { name: 'a PDF document', remedy: 'Save its table as CSV', start: /^%PDF-\d/ },
  { name: 'a zip archive', remedy: UNPACK, start: ZIP },
  { name: 'a tar archive', remedy: UNPACK, start: /^.{257}ustar( {2})?\0/s },
  { name: 'a 7z archive', remedy: UNPACK, start: /^7z\xbc\xaf\x27\x1c/ },
  { name: 'a RAR archive', remedy: UNPACK, start: /^Rar!\x1a\x07/ },
  { name: 'compressed with bzip2', remedy: RECOMPRESS, start: /^BZh[1-9](1AY&SY|\x17rE8P)/ },
  { name: 'compressed with xz', remedy: RECOMPRESS, start: /^\xfd7zXZ\0/ },
  { name: 'compressed with LZ4', remedy: RECOMPRESS, start: /^\x04\x22\x4d\x18/ },
  { name: 'compressed with LZO', remedy: RECOMPRESS, start: /^\x89LZO\0/ },
  { name: 'compressed with Snappy', remedy: RECOMPRESS, start: /^\xff\x06\0\0sNaPpY/ },
  // Hadoop's codecs write no mark: a block's length comes first, or the two bytes of zlib.
  { name: 'compressed with Snappy', remedy: RECOMPRESS, start: /^\0/, key: /\.snappy$/i },
  { name: 'compressed with LZ4', remedy: RECOMPRESS, start: /^\0/, key: /\.lz4$/i },
  { name: 'compressed with deflate', remedy: RECOMPRESS, start: /^x[\x01\x5e\x9c\xda]/, key: /\.deflate$/i },
];
/* eslint-enable no-control-regex */

/** Says what a file that is not plain Parquet is, if it is something that no read option can make a table of. */
export async function refuseOtherFormat(file: LocalFile): Promise<void> {
  const [start, end] = [await startOf(file), await endOf(file)];
  const found = OTHER_FORMATS.find(
    (format) => format.start.test(start) && (format.end?.test(end) ?? true) && (format.key?.test(file.key) ?? true),
  );
  if (!found) return;
  throw Problem.stalled(
    'UnreadableInput',
    `${file.key} is ${found.name}, and only Parquet, CSV and JSON are read as tables. ` +
      `${found.remedy}, or leave it out with spec.source.include.`,
  );
}

/** Looks through gzip and zstd, as the readers of text do. */
async function startOf(file: LocalFile): Promise<string> {
  for await (const chunk of readBytes(file, { compression: await compressionOf(file.path) })) {
    return chunk.toString('latin1', 0, SAMPLE_BYTES);
  }
  return '';
}

async function endOf({ path }: LocalFile): Promise<string> {
  await using file = await open(path);
  const position = Math.max(0, (await file.stat()).size - SAMPLE_BYTES);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(SAMPLE_BYTES), 0, SAMPLE_BYTES, position);
  return buffer.toString('latin1', 0, bytesRead);
}
