import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { Cache } from '../../../src/kube/cache.ts';
import type { KubeClient } from '../../../src/kube/client.ts';
import { type Secret, SECRETS } from '../../../src/kube/kinds.ts';
import { reflect } from '../../../src/kube/reflector.ts';
import { ApiError } from '../../../src/kube/transport.ts';

function secret(name: string, version: number): Secret {
  return { metadata: { name, namespace: 'team', uid: name, resourceVersion: String(version), creationTimestamp: '' } };
}

test('a watch outlives errors, and lists again to find what it missed', async ({ onTestFinished }) => {
  const listings = [new ApiError(500, 'down'), [secret('old', 1)], new Error('reset'), [secret('missed', 5)]];
  const watches = [new ApiError(410, 'too old'), secret('new', 11)];
  const client = {
    async *pages() {
      const items = await Promise.resolve(listings.shift() ?? []);
      if (items instanceof Error) throw items;
      yield { items, metadata: { resourceVersion: '10' } };
    },
    async *watch() {
      const object = await Promise.resolve(watches.shift());
      if (object instanceof Error) throw object;
      if (object) yield { type: 'ADDED', object };
    },
  } as Pick<KubeClient, 'pages' | 'watch'>;
  const [cache, stop] = [new Cache<Secret>(), new AbortController()];
  onTestFinished(() => stop.abort());

  await reflect({ client, kind: SECRETS, selection: {}, cache, log: pino({ enabled: false }), signal: stop.signal });
  expect(cache.list()).toEqual([secret('old', 1)]);
  await vi.waitFor(() => expect(cache.list()).toEqual([secret('missed', 5), secret('new', 11)]), 30_000);
});
