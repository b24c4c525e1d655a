import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { Catalog, ProblemReport } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { planCatalog, planDataset } from '../../domain/catalog-plan.ts';
import { newPeerToken } from '../../domain/reader-key.ts';
import type { Secret } from '../../kube/kinds.ts';
import type { ClusterWatch } from '../cluster-watch.ts';
import type { Context } from '../context.ts';
import { catalogSecretName } from '../names.ts';
import { namespaceViewOf } from '../namespace-view.ts';
import { buildCatalogSecret, readCatalog } from '../objects/catalog-secret.ts';
import { fitCatalog } from '../plans/catalog-fit.ts';
import { planDisks } from '../plans/disks.ts';
import { planMembers } from '../plans/members.ts';
import { executorStates } from './executors.ts';

/** Stores the cluster's catalog, and only then has it pushed. Returns the datasets that did not fit, by UID. */
export async function publishCatalog(
  context: Context,
  cluster: CacheCluster,
  datasets: readonly PersistedDataset[],
  watch: ClusterWatch,
): Promise<Map<string, ProblemReport>> {
  const { caches, owned } = context;
  const { namespace, name } = cluster.metadata;
  const secret = await owned.find(caches.secrets, cluster, catalogSecretName(name));
  const previous = latestCatalog(watch.catalog, secret);
  if (previous) watch.publish(previous);

  const view = await namespaceViewOf(context, cluster, datasets);
  const planned = datasets.flatMap((dataset) => {
    const key = view.keyOf(dataset);
    return key ? [planDataset(dataset, key, view)] : [];
  });
  const executors = executorStates(context, cluster, previous, watch);
  const members = planMembers(cluster, executors, (pod) => caches.pods.get({ namespace, name: pod }));
  const { entries, refused } = fitCatalog(planned, previous?.datasets ?? [], members);

  const claims = executors.flatMap(({ claim }) => claim ?? []);
  const disk = { ...cluster.spec.disk, size: String(Math.floor(planDisks(cluster.spec.disk, claims).usableBytes)) };
  const token = previous?.token ?? newPeerToken();
  const inputs = { cluster: { namespace, name }, spec: { ...cluster.spec, disk }, token, members, datasets: entries };
  const catalog = planCatalog(inputs, previous, Date.now());
  await owned.write(caches.secrets, secret, buildCatalogSecret(cluster, catalog));
  watch.publish(catalog);
  return refused;
}

/** The stored one wins only if it is newer, as after a change of leader. So an edit of the Secret is undone. */
function latestCatalog(remembered: Catalog | undefined, secret: Secret | undefined): Catalog | undefined {
  const stored = secret && readCatalog(secret);
  return stored && stored.version > (remembered?.version ?? -1) ? stored : remembered;
}
