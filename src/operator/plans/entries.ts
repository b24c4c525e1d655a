import type { CatalogDataset } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { recordAhead } from '../../domain/arbiter.ts';
import { type NamespaceView, planDataset } from '../../domain/catalog-plan.ts';
import { takesCommits } from '../../domain/job-spec.ts';
import { specInForce } from '../../domain/kept-data.ts';
import { newPeerToken, newReaderKey } from '../../domain/reader-key.ts';

/**
 * A dataset enters the catalog once its Secrets exist. Executors drop what the catalog lacks, so one with a commit
 * enters even without them, with keys that nobody knows.
 */
export function planEntries(
  datasets: readonly PersistedDataset[],
  view: NamespaceView,
  published: readonly CatalogDataset[],
): CatalogDataset[] {
  const earlier = new Map(published.map((entry) => [entry.uid, entry]));
  return datasets.flatMap((dataset) => {
    const before = earlier.get(dataset.metadata.uid);
    if (before && recordAhead(dataset.status, before)) return [before];
    const committed = dataset.status?.commit !== undefined;
    const key = view.keyOf(dataset) ?? (committed ? newReaderKey() : undefined);
    const token = view.writerTokenOf?.(dataset) ?? (committed ? newPeerToken() : undefined);
    if (!key || (takesCommits(specInForce(dataset)) && token === undefined)) return [];
    return [planDataset(dataset, key, { ...view, writerTokenOf: () => token })];
  });
}
