import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { AccessKey, Catalog, CatalogDataset } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { planDataset } from '../../domain/catalog-plan.ts';
import type { Reports } from '../../domain/census.ts';
import { datasetStatus } from '../../domain/dataset-status.ts';
import { Problem } from '../../domain/problem.ts';
import type { Outcome } from '../../kube/work-queue.ts';
import type { Context } from '../context.ts';
import { clusterEndpoint, readerSecretName } from '../names.ts';
import { surroundingsOf } from '../surroundings.ts';

/** A push takes a moment. Reporting it would turn Ready off and on again at every change. */
const PUSH_PATIENCE_MS = 3000;

/** Writes the dataset's status, once its cluster has caught up with the spec. The cluster's watch wakes it then. */
export async function reportDataset(
  context: Context,
  dataset: PersistedDataset,
  cluster: CacheCluster,
  key: AccessKey,
): Promise<Outcome> {
  const { uid, name } = dataset.metadata;
  const entry = planDataset(dataset, key, await surroundingsOf(context, cluster, [dataset]));
  const watch = context.watches.get(cluster.metadata);
  if (watch?.uid !== cluster.metadata.uid || !watch.informed) return undefined;
  const { catalog, reports, findings } = watch;
  if (findings?.generation !== cluster.metadata.generation) return undefined;

  const refusal = findings.refused.get(uid) ?? (catalog ? undefined : findings.problem);
  if (refusal) throw new Problem(refusal);
  const published = watch.entryOf(uid)?.revision === entry.revision;
  if (!catalog || (!published && !findings.problem?.stalled)) return undefined;
  if (isBeingPushed(entry, catalog, reports)) return { againInMs: 500 };

  const seen = {
    catalog,
    reports: findings.routable ? reports : asUnready(reports),
    endpoint: clusterEndpoint(cluster.metadata),
    problem: findings.problem,
  };
  const status = datasetStatus(dataset, { entry, cluster: seen, secretName: readerSecretName(name) }, Date.now());
  await context.writer.setStatus(context.caches.datasets, dataset, status);
  return undefined;
}

function asUnready(reports: Reports): Reports {
  return new Map([...reports].map(([name, report]) => [name, { ...report, ready: false }]));
}

/** A catalog's version is the time at which it was planned. */
function isBeingPushed({ uid, revision }: CatalogDataset, catalog: Catalog, reports: Reports): boolean {
  if (Math.abs(Date.now() - catalog.version) >= PUSH_PATIENCE_MS) return false;
  return [...reports.values()].some(({ datasets }) => datasets.find((held) => held.uid === uid)?.revision !== revision);
}
