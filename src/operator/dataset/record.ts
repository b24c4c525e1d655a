import type { DatasetRecord } from '../../api/dataset-record.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { recordOf, withRecord } from '../../domain/arbiter.ts';
import { digest } from '../../domain/digest.ts';
import { deletionDue, type Hearing } from '../../domain/expiry.ts';
import { recordEvents } from '../../domain/next-record.ts';
import { DATASETS } from '../../kube/kinds.ts';
import type { Context } from '../context.ts';

/**
 * Stores a changed record by compare-and-set, so a decision that was made from a stale cache, by an earlier leader or
 * beside an edit of the spec fails, and is made again. True if it changed: that wakes the dataset and its cluster.
 */
export async function storeRecord(
  context: Context,
  dataset: PersistedDataset,
  record: DatasetRecord,
): Promise<boolean> {
  const before = recordOf(dataset.status);
  if (digest(record) === digest(before)) return false;
  await context.writer.setStatus(context.caches.datasets, dataset, withRecord(dataset.status, record));
  for (const event of recordEvents(before, record)) void context.writer.announce(dataset, event);
  return true;
}

/** True if it deleted the dataset. A lease that is taken at the same moment makes the deletion fail. */
export async function deleteIfDue(context: Context, dataset: PersistedDataset, hearing?: Hearing): Promise<boolean> {
  const cause = deletionDue(dataset, hearing, Date.now());
  if (!cause) return false;
  await context.client.delete(DATASETS, dataset, { unchanged: true });
  void context.writer.announce(dataset, cause);
  return true;
}
