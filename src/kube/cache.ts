import { LRUCache } from 'lru-cache';
import type { ObjectName, Stored } from './kinds.ts';

export type ChangeListener<T> = (after: T | undefined, before: T | undefined) => void;

/**
 * The latest known state of some objects of one kind. It is told of changes both by a watch and by the answers to our
 * own writes, in either order, and never goes back in time: a reconciler always reads what it has just written.
 */
export class Cache<T extends Stored> {
  readonly #namespaces = new Map<string, Map<string, T>>();
  /** The answer to a write can arrive after the watch has reported the object's deletion. */
  readonly #deletedUids = new LRUCache<string, true>({ max: 1024 });
  readonly #listeners: ChangeListener<T>[] = [];

  /** `trim` drops what nobody reads, to save memory. */
  constructor(private readonly trim: (object: T) => T = (object) => object) {}

  get({ namespace, name }: ObjectName): T | undefined {
    return this.#namespaces.get(namespace)?.get(name);
  }

  /** In one namespace, or in all. */
  list(namespace?: string): T[] {
    if (namespace !== undefined) return [...(this.#namespaces.get(namespace)?.values() ?? [])];
    return [...this.#namespaces.values()].flatMap((objects) => [...objects.values()]);
  }

  onChange(listener: ChangeListener<T>): void {
    this.#listeners.push(listener);
  }

  put(object: T): void {
    const { namespace, name, uid } = object.metadata;
    const before = this.get(object.metadata);
    if (this.#deletedUids.has(uid) || (before && versionOf(before) >= versionOf(object))) return;
    const after = this.trim(object);
    this.#namespaces.set(namespace, (this.#namespaces.get(namespace) ?? new Map<string, T>()).set(name, after));
    for (const listener of this.#listeners) listener(after, before);
  }

  /** For an object that has been deleted. */
  bury(object: T): void {
    this.#deletedUids.set(object.metadata.uid, true);
    this.forget(object);
  }

  /** For an object that may only have lost the labels by which it was watched. */
  forget(object: T): void {
    const { namespace, name } = object.metadata;
    const before = this.get(object.metadata);
    if (!before || versionOf(before) > versionOf(object)) return;
    const objects = this.#namespaces.get(namespace);
    objects?.delete(name);
    if (objects?.size === 0) this.#namespaces.delete(namespace);
    for (const listener of this.#listeners) listener(undefined, before);
  }

  /** After a listing: forgets what it did not show, except for what was written since. */
  keepOnly(uids: ReadonlySet<string>, listing: { namespace: string | undefined; resourceVersion: string }): void {
    for (const object of this.list(listing.namespace)) {
      if (!uids.has(object.metadata.uid) && versionOf(object) <= BigInt(listing.resourceVersion)) this.forget(object);
    }
  }
}

/** Within one kind, resource versions are integers that only grow. */
export function versionOf({ metadata }: Stored): bigint {
  return BigInt(metadata.resourceVersion ?? 0);
}
