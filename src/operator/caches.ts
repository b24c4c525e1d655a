import type { Logger } from 'pino';
import type { CacheCluster } from '../api/cache-cluster.ts';
import type { PersistedDataset } from '../api/persisted-dataset.ts';
import { Cache } from '../kube/cache.ts';
import type { KubeClient, Selection } from '../kube/client.ts';
import * as kinds from '../kube/kinds.ts';
import { reflect } from '../kube/reflector.ts';
import { MANAGED_LABELS, selectorOf } from './names.ts';

/** A cache that knows what to watch. */
export class KindCache<T extends kinds.Stored> extends Cache<T> {
  constructor(
    readonly kind: kinds.Kind<T>,
    readonly selection: Selection,
    trim?: (object: T) => T,
  ) {
    super(trim);
  }
}

const MANAGED = { labelSelector: selectorOf(MANAGED_LABELS) };

/** The operator's picture of Kubernetes: its own resources, what it has made, and the names of other Secrets. */
export class Caches {
  readonly datasets = new KindCache<PersistedDataset>(kinds.DATASETS, {}, withoutManagedFields);
  readonly clusters = new KindCache<CacheCluster>(kinds.CLUSTERS, {});
  readonly statefulSets = new KindCache(kinds.STATEFUL_SETS, MANAGED);
  readonly services = new KindCache(kinds.SERVICES, MANAGED);
  readonly disruptionBudgets = new KindCache(kinds.DISRUPTION_BUDGETS, MANAGED);
  readonly networkPolicies = new KindCache(kinds.NETWORK_POLICIES, MANAGED);
  readonly secrets = new KindCache(kinds.SECRETS, MANAGED);
  readonly claims = new KindCache(kinds.CLAIMS, MANAGED, withoutManagedFields);
  readonly jobs = new KindCache(kinds.JOBS, MANAGED, withoutManagedFields);
  readonly pods = new KindCache(kinds.PODS, MANAGED, withoutManagedFields);
  /** Of every Secret, only enough to see that it changed. Annotations go too: kubectl keeps a copy of the data there. */
  readonly secretVersions = new KindCache(kinds.SECRETS, { metadataOnly: true }, ({ metadata }) => {
    const { name, namespace, uid, creationTimestamp, resourceVersion } = metadata;
    return { metadata: { name, namespace, uid, creationTimestamp, resourceVersion } };
  });

  /** Watches one namespace, or all, until the signal fires. Resolves once every cache has been filled. */
  async watch(client: KubeClient, namespace: string | undefined, log: Logger, signal: AbortSignal): Promise<void> {
    const caches = Object.values(this) as KindCache<kinds.Stored>[];
    await Promise.all(
      caches.map((cache) =>
        reflect({ client, kind: cache.kind, selection: { ...cache.selection, namespace }, cache, log, signal }),
      ),
    );
  }
}

function withoutManagedFields<T extends kinds.Stored>(object: T): T {
  const { managedFields, ...metadata } = object.metadata;
  return { ...object, metadata };
}
