import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { API_BACKOFF, backoffMs } from '../domain/backoff.ts';
import { messageOf } from '../domain/problem.ts';
import type { Cache } from './cache.ts';
import type { KubeClient, Selection } from './client.ts';
import type { Kind, Stored } from './kinds.ts';
import { hasStatus } from './transport.ts';

/** A watch that a proxy or a stopping server ends at once must not be reopened in a tight loop. */
const SHORTEST_WATCH_MS = 1000;

export interface ReflectorOptions<T extends Stored> {
  client: Pick<KubeClient, 'pages' | 'watch'>;
  kind: Kind<T>;
  selection: Selection;
  cache: Cache<T>;
  log: Logger;
  signal: AbortSignal;
}

/** Keeps a cache equal to the server until the signal fires, whatever fails. Resolves once the cache has been filled. */
export function reflect<T extends Stored>(options: ReflectorOptions<T>): Promise<void> {
  return new Promise((resolve) => void run(options, resolve));
}

async function run<T extends Stored>(options: ReflectorOptions<T>, onFilled: () => void): Promise<void> {
  const { kind, selection, log, signal } = options;
  const stopped = (): boolean => signal.aborted;
  const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal }).catch(() => undefined);
  let failures = 0;
  while (!stopped()) {
    try {
      let resourceVersion = await relist(options);
      onFilled();
      while (!stopped()) {
        [resourceVersion] = await Promise.all([follow(options, resourceVersion), pause(SHORTEST_WATCH_MS)]);
        failures = 0;
      }
    } catch (error) {
      if (stopped()) return;
      const level = hasStatus(error, 410) ? 'debug' : 'warn';
      log[level]({ kind: kind.kind, namespace: selection.namespace, error: messageOf(error) }, 'a watch failed');
      await pause(backoffMs(API_BACKOFF, ++failures));
    }
  }
}

async function relist<T extends Stored>({ client, kind, selection, cache }: ReflectorOptions<T>): Promise<string> {
  const uids = new Set<string>();
  let resourceVersion = '0';
  for await (const page of client.pages(kind, selection)) {
    resourceVersion = page.metadata.resourceVersion;
    for (const object of page.items) {
      uids.add(object.metadata.uid);
      cache.put(object);
    }
  }
  cache.keepOnly(uids, { namespace: selection.namespace, resourceVersion });
  return resourceVersion;
}

async function follow<T extends Stored>(options: ReflectorOptions<T>, from: string): Promise<string> {
  const { client, kind, selection, cache } = options;
  let resourceVersion = from;
  for await (const { type, object } of client.watch(kind, selection, from)) {
    resourceVersion = object.metadata.resourceVersion ?? resourceVersion;
    if (type === 'ADDED' || type === 'MODIFIED') cache.put(object);
    if (type !== 'DELETED') continue;
    // A watch reports an object that stops matching its selector as deleted, and that object can come back.
    if (selection.labelSelector === undefined) cache.bury(object);
    else cache.forget(object);
  }
  return resourceVersion;
}
