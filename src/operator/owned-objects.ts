import { LRUCache } from 'lru-cache';
import { GROUP } from '../api/resource.ts';
import { digest } from '../domain/digest.ts';
import { Problem } from '../domain/problem.ts';
import type { KubeClient } from '../kube/client.ts';
import type { Draft, Stored } from '../kube/kinds.ts';
import { ApiError, hasStatus } from '../kube/transport.ts';
import type { KindCache } from './caches.ts';
import { type Owner, ownership } from './objects/metadata.ts';
import { covers, reclaimedFields } from './plans/drift.ts';

/** Shows that a field has been taken out of what is wanted, which comparing the fields that are left cannot. */
const APPLIED_DIGEST = `${GROUP}/applied-digest`;

/** Keeps the objects that a resource owns as they should be, and writes only when one is not. */
export class OwnedObjects {
  /** By UID, what the server made of our last apply. It rewrites some values, such as 0.5 to 500m. */
  readonly #accepted = new LRUCache<string, string>({ max: 10_000 });

  constructor(private readonly client: KubeClient) {}

  /** The owner's object of this name, if it has one. Throws a `Problem` while something else has the name. */
  async find<T extends Stored>(cache: KindCache<T>, owner: Owner, name: string): Promise<T | undefined> {
    const at = { namespace: owner.metadata.namespace, name };
    // The cache sees only objects with our labels, so its silence does not show that the name is free.
    const live = cache.get(at) ?? (await this.client.get(cache.kind, at));
    if (!live) return undefined;
    const whose = ownership(live, owner);
    const what = `${cache.kind.kind} "${name}"`;
    if (whose === 'foreign') {
      throw Problem.stalled('NameTaken', `A ${what} exists that is not this ${owner.kind}'s. Delete or rename one.`);
    }
    if (whose === 'leftover') throw Problem.transient('Replacing', `Waiting for the earlier ${what} to go.`);
    return live;
  }

  async ensure<T extends Stored>(cache: KindCache<T>, owner: Owner, wanted: Draft<T>): Promise<T> {
    return this.write(cache, await this.find(cache, owner, wanted.metadata.name), wanted);
  }

  /** `live` is what `find` returned. */
  async write<T extends Stored>(cache: KindCache<T>, live: T | undefined, draft: Draft<T>): Promise<T> {
    const wantedDigest = digest(draft);
    const annotations = { ...draft.metadata.annotations, [APPLIED_DIGEST]: wantedDigest };
    const wanted = { ...draft, metadata: { ...draft.metadata, annotations } };
    const managedFields = reclaimedFields(live?.metadata.managedFields ?? [], this.client.fieldManager);
    if (live && !managedFields) {
      if (covers(live, wanted) || this.#accepted.get(live.metadata.uid) === fingerprint(live, wantedDigest))
        return live;
    }
    try {
      if (live && managedFields) {
        const { resourceVersion } = live.metadata;
        await this.client.patch(cache.kind, live.metadata, { metadata: { resourceVersion, managedFields } });
      }
      const applied = await this.client.apply(cache.kind, wanted);
      this.#accepted.set(applied.metadata.uid, fingerprint(applied, wantedDigest));
      cache.put(applied);
      return applied;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const message = `Kubernetes refused the ${cache.kind.kind} "${draft.metadata.name}": ${error.message}`;
      throw Problem.stalled('ObjectRefused', message, error);
    }
  }

  /** Deletes the owner's object of this name, if it has one. */
  async remove<T extends Stored>(cache: KindCache<T>, owner: Owner, name: string): Promise<void> {
    const live = cache.get({ namespace: owner.metadata.namespace, name });
    if (!live || live.metadata.deletionTimestamp !== undefined || ownership(live, owner) !== 'ours') return;
    await this.client.delete(cache.kind, live);
  }
}

/** Trying again will not help. An apply with an unknown or mistyped field comes back as a 500. */
export function isRefusal(error: unknown): error is ApiError {
  return hasStatus(error, 400, 403, 413, 422) || (error instanceof ApiError && error.message.includes('typed patch'));
}

function fingerprint(live: Stored & { status?: unknown }, wantedDigest: string): string {
  const { status, metadata, ...content } = live;
  return digest(wantedDigest, content, metadata.labels, metadata.annotations, metadata.ownerReferences);
}
