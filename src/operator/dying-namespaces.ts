import type { Logger } from 'pino';
import { messageOf } from '../domain/problem.ts';
import type { KubeClient } from '../kube/client.ts';

/** Kubernetes waits 5 s before it starts to empty a deleted namespace. A Role allows no watch on a namespace. */
const POLL_MS = 2000;

/**
 * An operator limited to some namespaces gets its rights from a Role in each, and that Role goes when the namespace
 * does. So it looks out for a deletion, and takes its finalizers off while it still may.
 */
export class DyingNamespaces {
  readonly #dying = new Set<string>();
  readonly #timers = new Map<string, NodeJS.Timeout>();

  constructor(
    private readonly client: KubeClient,
    private readonly log: Logger,
    private readonly onDying: (namespace: string) => void,
  ) {}

  has(namespace: string): boolean {
    return this.#dying.has(namespace);
  }

  follow(namespace: string): void {
    const timer = setTimeout(() => void this.#poll(namespace), POLL_MS);
    this.#timers.set(namespace, timer);
  }

  stop(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer);
    this.#timers.clear();
  }

  async #poll(namespace: string): Promise<void> {
    try {
      const live = await this.client.getNamespace(namespace);
      if (live?.metadata.deletionTimestamp === undefined) this.#dying.delete(namespace);
      else if (!this.#dying.has(namespace)) {
        this.#dying.add(namespace);
        this.onDying(namespace);
      }
    } catch (error) {
      this.log.debug({ namespace, error: messageOf(error) }, 'the namespace cannot be read');
    }
    if (this.#timers.has(namespace)) this.follow(namespace);
  }
}
