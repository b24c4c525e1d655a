import { join } from 'node:path';
import { refuseOtherFormat } from '../../tables/other-formats.ts';
import type { Bucket, BucketFile } from './bucket.ts';
import { download, withScratch } from './scratch.ts';

/** Enough of a gzip stream for the start of what it holds. */
const EDGE_BYTES = 2 ** 18;

/** Names a file of a format such as Avro or xlsx as a transform does, from its start and its end alone. */
export function refuseServedFormat(bucket: Bucket, file: BucketFile): Promise<void> {
  const { key, sizeBytes } = file;
  const edge = Math.min(EDGE_BYTES, sizeBytes);
  const ranges = [
    { start: 0, end: edge },
    { start: Math.max(edge, sizeBytes - edge), end: sizeBytes },
  ];
  return withScratch(async (folder) => {
    const path = join(folder, 'edges');
    await download(bucket, file, ranges, path);
    await refuseOtherFormat({ key, path });
  });
}
