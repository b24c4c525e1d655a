import { describe, expect, test } from 'vitest';
import { Cache } from '../../../src/kube/cache.ts';
import type { Stored } from '../../../src/kube/kinds.ts';
import { formatQuantity, parseQuantity } from '../../../src/kube/quantity.ts';

function object(name: string, version: number, uid = name, namespace = 'team'): Stored {
  return { metadata: { name, namespace, uid, resourceVersion: String(version), creationTimestamp: '' } };
}

describe('a cache', () => {
  test('keeps our own write when the watch is behind', () => {
    const cache = new Cache();
    cache.put(object('a', 10));
    cache.put(object('a', 9));
    expect(cache.list()).toEqual([object('a', 10)]);
  });

  test('is not brought a deleted object back by the late answer to a write', () => {
    const cache = new Cache();
    cache.bury(object('a', 11));
    cache.put(object('a', 10));
    expect(cache.list()).toEqual([]);
  });

  test("keeps a successor when it hears late of its predecessor's deletion", () => {
    const cache = new Cache();
    cache.put(object('a', 12, 'second'));
    cache.bury(object('a', 11, 'first'));
    expect(cache.list()).toEqual([object('a', 12, 'second')]);
  });

  test('learns from a listing what was deleted while no watch ran, and tells its listeners', () => {
    const cache = new Cache();
    const kept = [object('listed', 1), object('written-since', 30), object('elsewhere', 2, 'elsewhere', 'other')];
    for (const each of [...kept, object('deleted', 3)]) cache.put(each);
    const changes: unknown[] = [];
    cache.onChange((after, before) => changes.push([after, before]));
    cache.keepOnly(new Set(['listed']), { namespace: 'team', resourceVersion: '20' });
    expect(cache.list()).toEqual(kept);
    expect(changes).toEqual([[undefined, object('deleted', 3)]]);
  });
});

test('quantities are read in every form that the server writes, and written without loss', () => {
  expect(['1Ki', '1536Mi', '2G', '1e9', '1500m', '7'].map(parseQuantity)).toEqual([
    1024,
    1.5 * 2 ** 30,
    2e9,
    1e9,
    1.5,
    7,
  ]);
  expect([1.5 * 2 ** 30, 1e10, 1181116006].map(formatQuantity)).toEqual(['1536Mi', '10G', '1181116006']);
});
