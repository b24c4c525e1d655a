import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { type ConditionEvent, eventsBetween, timestamp } from '../domain/conditions.ts';
import { digest } from '../domain/digest.ts';
import { messageOf } from '../domain/problem.ts';
import type { KubeClient } from '../kube/client.ts';
import { EVENTS } from '../kube/kinds.ts';
import { hasStatus } from '../kube/transport.ts';
import type { KindCache } from './caches.ts';
import { FINALIZER } from './names.ts';
import { type Owner, ownerReference } from './objects/metadata.ts';

/** What changes many times a second, as sizes do during a write, is written at most this often. */
export const STATUS_PAUSE_MS = 1000;

/** The operator's only writes to users' resources: status, with its Events, and the finalizer. */
export class ResourceWriter {
  readonly #justWritten = new LRUCache<string, true>({ max: 10_000, ttl: STATUS_PAUSE_MS });

  constructor(
    private readonly client: KubeClient,
    private readonly log: Logger,
  ) {}

  /** A compare-and-set: it fails with 409 if anything of the resource has changed since it was read. */
  async setStatus<T extends Owner>(cache: KindCache<T>, resource: T, status: NonNullable<T['status']>): Promise<void> {
    if (digest(status) === digest(resource.status ?? {})) return;
    cache.put(await this.client.replace(cache.kind, { ...resource, status }, 'status'));
    this.#justWritten.set(resource.metadata.uid, true);
    for (const event of eventsBetween(resource.status?.conditions ?? [], status.conditions)) {
      void this.announce(resource, event);
    }
  }

  hasJustWritten({ metadata }: Owner): boolean {
    return this.#justWritten.has(metadata.uid);
  }

  /** Never fails: an Event is a courtesy, and status has the same facts. */
  async announce(resource: Owner, { type, reason, message }: ConditionEvent): Promise<void> {
    const { namespace, name } = resource.metadata;
    const now = timestamp(Date.now());
    this.log.info({ kind: resource.kind, namespace, name, reason }, message);
    try {
      await this.client.create(EVENTS, {
        metadata: { namespace, name: `${name}.${process.hrtime.bigint().toString(16)}` },
        involvedObject: { ...ownerReference(resource), namespace },
        source: { component: 'larder' },
        ...{ type, reason, message, count: 1, firstTimestamp: now, lastTimestamp: now },
      });
    } catch (error) {
      this.log.debug({ namespace, name, error: messageOf(error) }, 'an Event was not recorded');
    }
  }

  /** Adds the finalizer. */
  async hold<T extends Owner>(cache: KindCache<T>, resource: T): Promise<T> {
    const { finalizers = [], resourceVersion, deletionTimestamp } = resource.metadata;
    if (finalizers.includes(FINALIZER) || deletionTimestamp !== undefined) return resource;
    const metadata = { resourceVersion, finalizers: [...finalizers, FINALIZER] };
    const held = await this.client.patch(cache.kind, resource.metadata, { metadata });
    cache.put(held);
    return held;
  }

  /** Removes the finalizer. */
  async release<T extends Owner>(cache: KindCache<T>, resource: T): Promise<void> {
    const { finalizers = [], resourceVersion } = resource.metadata;
    if (!finalizers.includes(FINALIZER)) return;
    const metadata = { resourceVersion, finalizers: finalizers.filter((name) => name !== FINALIZER) };
    try {
      await this.client.patch(cache.kind, resource.metadata, { metadata });
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
    }
  }
}
