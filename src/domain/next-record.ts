import type { CatalogDataset } from '../api/catalog.ts';
import { DISCARD_ANNOTATION, type PersistedDataset } from '../api/persisted-dataset.ts';
import type { CommitRecord } from '../api/writes.ts';
import { decideWrites, namesCommit, recordOf, withoutCommit } from './arbiter.ts';
import type { Reports } from './census.ts';

/** A dataset's record after what its executors and its annotations ask for. `entry` is planned from `dataset`. */
export function nextRecord(dataset: PersistedDataset, entry: CatalogDataset, reports: Reports): CommitRecord {
  const record = recordOf(dataset.status);
  if (namesCommit(record, dataset.metadata.annotations?.[DISCARD_ANNOTATION])) return withoutCommit(record);
  const own = [...reports.values()].flatMap(({ datasets }) => datasets.filter(({ uid }) => uid === entry.uid));
  const asked = own.flatMap(({ revision, writes }) => (writes && revision === entry.revision ? [writes] : []));
  return decideWrites(record, asked);
}
