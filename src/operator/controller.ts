import { setMaxListeners } from 'node:events';
import type { KubeConfig } from '@kubernetes/client-node';
import type { Logger } from 'pino';
import { JobSteps } from '../control/jobs/job-steps.ts';
import { messageOf } from '../domain/problem.ts';
import { KubeClient } from '../kube/client.ts';
import { keyOf, type ObjectName, parseKey } from '../kube/kinds.ts';
import { hasStatus } from '../kube/transport.ts';
import { type Outcome, WorkQueue } from '../kube/work-queue.ts';
import { Caches } from './caches.ts';
import { reconcileCluster } from './cluster/reconcile.ts';
import { ClusterWatches } from './cluster-watches.ts';
import type { Context } from './context.ts';
import { reconcileDataset } from './dataset/reconcile.ts';
import { DyingNamespaces } from './dying-namespaces.ts';
import type { Leadership, OperatorMetrics, ResourceKind } from './metrics.ts';
import { FIELD_MANAGER } from './names.ts';
import { OwnedObjects } from './owned-objects.ts';
import { ResourceWriter } from './resource-writer.ts';
import type { OperatorSettings } from './settings.ts';
import { SourceSecrets } from './source-secrets.ts';
import { Triggers } from './triggers.ts';

const CONCURRENCY = 8;
/** A net under the triggers. It reads only caches, and writes nothing unless something is amiss. */
const RESYNC_MS = 300_000;

/** One term of leadership: watches, queues and reconcilers. After `stop` it can write nothing more. */
export class Controller implements Leadership {
  readonly caches = new Caches();
  readonly queues: Record<ResourceKind, WorkQueue>;
  readonly #context: Context;
  readonly #stopped = new AbortController();
  readonly #resync: NodeJS.Timeout;
  /** Judging by a cache that is still filling would undo good work. A namespace that cannot be read delays no other. */
  readonly #filled = new Set<string | undefined>();

  constructor(
    config: KubeConfig,
    settings: OperatorSettings,
    private readonly metrics: OperatorMetrics,
    private readonly log: Logger,
  ) {
    const { caches } = this;
    const client = new KubeClient(config, FIELD_MANAGER);
    this.queues = {
      PersistedDataset: this.#queue('PersistedDataset', reconcileDataset),
      CacheCluster: this.#queue('CacheCluster', reconcileCluster),
    };
    const triggers = new Triggers(caches, {
      dataset: (name) => this.#wake('PersistedDataset', name),
      cluster: (name) => this.#wake('CacheCluster', name),
    });
    this.#context = {
      settings,
      client,
      caches,
      owned: new OwnedObjects(client),
      writer: new ResourceWriter(client, log),
      sourceSecrets: new SourceSecrets(client, caches.secretVersions),
      watches: new ClusterWatches(log, (cluster) => triggers.listenerFor(cluster)),
      jobs: new JobSteps(log, (name) => this.#wake('PersistedDataset', name)),
      dyingNamespaces: new DyingNamespaces(client, log, (namespace) => triggers.everything(namespace)),
    };
    setMaxListeners(0, this.#stopped.signal);
    for (const namespace of settings.watchNamespaces.length > 0 ? settings.watchNamespaces : [undefined]) {
      if (namespace !== undefined) this.#context.dyingNamespaces.follow(namespace);
      void caches.watch(client, namespace, log, this.#stopped.signal).then(() => {
        this.#filled.add(namespace);
        triggers.everything(namespace);
      });
    }
    this.#resync = setInterval(() => triggers.everything(), RESYNC_MS);
  }

  stop(): void {
    this.#stopped.abort();
    clearInterval(this.#resync);
    for (const queue of Object.values(this.queues)) queue.stop();
    this.#context.client.close();
    this.#context.jobs.stop();
    this.#context.watches.stop();
    this.#context.dyingNamespaces.stop();
  }

  #wake(kind: ResourceKind, name: ObjectName): void {
    if (this.#filled.has(undefined) || this.#filled.has(name.namespace)) this.queues[kind].add(keyOf(name));
  }

  #queue(kind: ResourceKind, reconcile: (context: Context, name: ObjectName) => Promise<Outcome>): WorkQueue {
    return new WorkQueue({
      concurrency: CONCURRENCY,
      work: (key) => this.metrics.timeReconcile(kind, () => reconcile(this.#context, parseKey(key))),
      onError: (key, error) => {
        // The resource changed or went under the reconcile. That is ordinary, and the retry sees its new state.
        if (hasStatus(error, 404, 409)) return;
        this.metrics.countError(kind);
        this.log.error({ kind, ...parseKey(key), error: messageOf(error) }, 'a reconcile failed, and will be retried');
      },
    });
  }
}
