import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { type ReadOptions, readOptionsSchema } from '../../api/read-options.ts';
import { formatOf, isData } from '../../lineage/transform/table/file-key.ts';
import type { Session } from '../session.ts';
import { Bucket, type BucketFile } from './bucket.ts';

/** A dataset's files, seen as rows. */
export interface Table {
  bucket: Bucket;
  /** Without bookkeeping such as `_SUCCESS`, and without empty files. */
  files: BucketFile[];
  options: ReadOptions;
}

export async function withTable<T>(
  { runtime }: Session,
  { metadata, spec }: PersistedDataset,
  work: (table: Table) => Promise<T>,
): Promise<T> {
  const key = await runtime.readerKey(metadata);
  const bucket = new Bucket({ bucket: metadata.name, endpoint: await runtime.connect(metadata), key });
  try {
    const files = (await bucket.list()).filter((file) => isData(file.key) && file.sizeBytes > 0);
    // A source's options describe what a transform reads, not what it writes.
    return await work({ bucket, files, options: readOptionsSchema.parse(spec.transform ? {} : spec.source) });
  } finally {
    bucket.close();
  }
}

/** A file that keeps the dataset from being a table. */
export function strayFile({ files, options }: Table): BucketFile | undefined {
  return files.find(({ key }) => formatOf(key, options) === undefined);
}

export function isParquet({ options }: Table, { key }: BucketFile): boolean {
  return formatOf(key, options) === 'parquet';
}

/** The leading files that fit in both limits, and always at least one. */
export function leadingFiles(files: BucketFile[], limits: { files: number; bytes: number }): BucketFile[] {
  let bytes = 0;
  return files.slice(0, limits.files).filter((file, index) => (bytes += file.sizeBytes) <= limits.bytes || index === 0);
}
