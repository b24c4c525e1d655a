import { isAbsolute } from 'node:path';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { findCondition } from '../../domain/conditions.ts';
import { Problem } from '../../domain/problem.ts';
import { Selection } from '../../sources/selection.ts';
import type { ListedFile } from '../../tables/lake/folder.ts';
import { type Pinned, pinTable, UNSUPPORTED_TABLE } from '../../tables/lake/pin.ts';
import type { Bucket, BucketFile } from './bucket.ts';

/** A dataset's files and, if they are a Delta or Iceberg table, its version. It throws for one that cannot be read. */
export async function pinServedTable(dataset: PersistedDataset, bucket: Bucket): Promise<Pinned<BucketFile>> {
  const { metadata, spec } = dataset;
  if (spec.transform) return { files: await bucket.list() };
  // Only the executors can see a log that `include` leaves out.
  const stalled = findCondition(dataset, 'Stalled');
  if (stalled?.reason === UNSUPPORTED_TABLE) throw Problem.stalled(stalled.reason, stalled.message);

  const list = async (): Promise<(BucketFile & ListedFile)[]> =>
    (await bucket.list()).map((file) => ({ ...file, size: file.sizeBytes, version: file.etag }));
  const selection = new Selection(metadata.name, spec.source.include);
  const pinned = await pinTable(await list(), {
    subject: `"${metadata.name}"`,
    address: addressOf(spec.source),
    read: (file, range) => bucket.read(file, range),
    listAgain: list,
    leavesOut: (key) => !selection.wants(key),
    memory: {},
  });
  if (pinned.refusal) throw pinned.refusal;
  return pinned;
}

function addressOf({ s3, volume }: PersistedDataset['spec']['source']): string | undefined {
  if (s3) return `s3://${s3.bucket}/${s3.prefix ?? ''}`;
  return isAbsolute(volume?.path ?? '') ? volume?.path : undefined;
}
