import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { AccessKey } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { planDataset } from '../../domain/catalog-plan.ts';
import type { Reports } from '../../domain/census.ts';
import { datasetStatus } from '../../domain/dataset-status.ts';
import { Problem } from '../../domain/problem.ts';
import { readerSecretName } from '../../domain/reader-key.ts';
import type { Context } from '../context.ts';
import { clusterEndpoint } from '../names.ts';
import { namespaceViewOf } from '../namespace-view.ts';

/** Writes the dataset's status, once its cluster has caught up with the spec. The cluster's watch wakes it then. */
export async function reportDataset(
  context: Context,
  dataset: PersistedDataset,
  cluster: CacheCluster,
  key: AccessKey,
): Promise<void> {
  const { uid, name } = dataset.metadata;
  const entry = planDataset(dataset, key, await namespaceViewOf(context, cluster, [dataset]));
  const watch = context.watches.get(cluster.metadata);
  if (watch?.uid !== cluster.metadata.uid || !watch.informed) return;
  const { catalog, reports, findings } = watch;
  if (findings?.generation !== cluster.metadata.generation) return;

  const refusal = findings.refused.get(uid) ?? (catalog ? undefined : findings.problem);
  if (refusal) throw new Problem(refusal);
  const published = watch.entryOf(uid)?.revision === entry.revision;
  if (!catalog || (!published && !findings.problem?.stalled)) return;

  const seen = {
    catalog,
    reports: findings.routable ? reports : asUnready(reports),
    endpoint: clusterEndpoint(cluster.metadata),
    problem: findings.problem,
  };
  const status = datasetStatus(dataset, { entry, cluster: seen, secretName: readerSecretName(name) }, Date.now());
  await context.writer.setStatus(context.caches.datasets, dataset, status);
}

function asUnready(reports: Reports): Reports {
  return new Map([...reports].map(([name, report]) => [name, { ...report, ready: false }]));
}
