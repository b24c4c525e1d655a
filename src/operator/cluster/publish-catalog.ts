import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { Catalog, ProblemReport } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { admit } from '../../domain/admission.ts';
import { planCatalog } from '../../domain/catalog-plan.ts';
import { newPeerToken, persistSecretName } from '../../domain/reader-key.ts';
import type { Secret } from '../../kube/kinds.ts';
import type { ClusterWatch } from '../cluster-watch.ts';
import type { Context } from '../context.ts';
import { catalogSecretName } from '../names.ts';
import { namespaceViewOf } from '../namespace-view.ts';
import { buildCatalogSecret, readCatalog } from '../objects/catalog-secret.ts';
import { buildPersistSecret, readToken } from '../objects/token-secrets.ts';
import { fitCatalog } from '../plans/catalog-fit.ts';
import { planDisks } from '../plans/disks.ts';
import { planEntries } from '../plans/entries.ts';
import { planMembers } from '../plans/members.ts';
import { executorStates } from './executors.ts';

/** Stores the cluster's catalog, and only then has it pushed. Returns the datasets that are left out, by UID. */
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
  const executors = executorStates(context, cluster, previous, watch, datasets);
  const members = planMembers(cluster, executors, (pod) => caches.pods.get({ namespace, name: pod }));
  const published = previous?.datasets ?? [];
  const admission = admit(planEntries(datasets, view, published), members, previous, watch.reports);
  const { entries, refused } = fitCatalog(admission.datasets, published, members);

  const claims = executors.flatMap(({ claim }) => claim ?? []);
  const disk = { ...cluster.spec.disk, size: String(Math.floor(planDisks(cluster.spec.disk, claims).usableBytes)) };
  const token = previous?.token ?? newPeerToken();
  const issued = readToken(caches.secrets.get({ namespace, name: persistSecretName(name) }), cluster);
  const persistToken = issued ?? previous?.persistToken;
  const inputs = { cluster: { namespace, name }, spec: { ...cluster.spec, disk }, token, members, datasets: entries };
  const catalog = planCatalog({ ...inputs, persistToken, features: admission.features }, previous, Date.now());
  await owned.write(caches.secrets, secret, buildCatalogSecret(cluster, catalog));
  watch.publish(catalog);
  return new Map([...admission.refused, ...refused]);
}

/** A deleted Secret gets a new token, which is how a token is revoked. An edited one gets its token back. */
export async function ensurePersistToken(
  { caches, owned }: Context,
  cluster: CacheCluster,
  watch: ClusterWatch,
): Promise<void> {
  const live = await owned.find(caches.secrets, cluster, persistSecretName(cluster.metadata.name));
  const token = (live && (readToken(live, cluster) ?? watch.catalog?.persistToken)) ?? newPeerToken();
  await owned.write(caches.secrets, live, buildPersistSecret(cluster, token));
}

/** The stored one wins only if it is newer, as after a change of leader. So an edit of the Secret is undone. */
function latestCatalog(remembered: Catalog | undefined, secret: Secret | undefined): Catalog | undefined {
  const stored = secret && readCatalog(secret);
  return stored && stored.version > (remembered?.version ?? -1) ? stored : remembered;
}
