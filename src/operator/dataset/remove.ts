import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { clusterNameOf } from '../../domain/catalog-plan.ts';
import { readerSecretName, writerSecretName } from '../../domain/reader-key.ts';
import type { Outcome } from '../../kube/work-queue.ts';
import type { Context } from '../context.ts';
import { hasWaitedEnough } from '../deletion-wait.ts';
import { ownership } from '../objects/metadata.ts';
import { isPlacedOn } from '../objects/own-cluster.ts';

/** Unpersists: the dataset stays until its blocks have gone, or until waiting longer would only block its owner. */
export async function removeDataset(context: Context, dataset: PersistedDataset): Promise<Outcome> {
  const { caches, owned, writer } = context;
  const { name } = dataset.metadata;
  await owned.remove(caches.clusters, dataset, name);
  await owned.remove(caches.secrets, dataset, readerSecretName(name));
  await owned.remove(caches.secrets, dataset, writerSecretName(name));
  if (mayStillBeHeld(context, dataset) && !hasWaitedEnough(dataset)) return { againInMs: 250 };
  await writer.release(caches.datasets, dataset);
  return undefined;
}

/** An executor that does not answer is not waited for: it drops the blocks when it next reads the catalog. */
function mayStillBeHeld({ caches, watches }: Context, dataset: PersistedDataset): boolean {
  const { namespace, uid } = dataset.metadata;
  const cluster = caches.clusters.get({ namespace, name: clusterNameOf(dataset) });
  if (!cluster) return false;
  const shared = caches.datasets.list(namespace).some((other) => isPlacedOn(cluster, other));
  if (!shared && ownership(cluster, dataset) === 'ours') return true;

  const watch = watches.get(cluster.metadata);
  if (!watch?.informed || !watch.findings || watch.entryOf(uid)) return true;
  return [...watch.reports.values()].some(({ datasets }) => datasets.some((held) => held.uid === uid));
}
