import { describe, expect, it } from 'vitest';
import { REQUEST_ANNOTATIONS } from '../../../src/api/persisted-dataset.ts';
import type { Manifest } from '../../../src/control/runtime.ts';
import { clusterInUse } from '../../../src/domain/cluster-status.ts';
import { diskProblem } from '../../../src/local/disk.ts';
import { type Declaration, parseManifests } from '../../../src/local/manifests/parse.ts';
import { persistedDatasetManifestSchema } from '../../../src/local/manifests/schemas.ts';
import { datasetsOn, placeOf, settleClusters } from '../../../src/local/ownership.ts';
import { isLive } from '../../../src/local/records.ts';
import { ResourceStore } from '../../../src/local/resource-store.ts';
import type { StoredCluster } from '../../../src/local/state/format.ts';
import { cacheCluster, dataset, type DatasetSpec, secret, toYaml } from '../../support/larder/manifests.ts';

const EVENTS = { namespace: 'default', name: 'events' };
const source = { volume: { path: 'data' } };
const events = (spec: Partial<DatasetSpec> = {}): Manifest => dataset('events', { source, ...spec });

function declarations(manifests: Manifest[], baseDir = '/project'): Declaration[] {
  return parseManifests(toYaml(manifests), { path: 'm.yaml', baseDir, named: true }).declarations;
}

function declare(store: ResourceStore, ...manifests: Manifest[]): ResourceStore {
  store.declare(declarations(manifests));
  settleClusters(store.state);
  return store;
}

function storeWith(...manifests: Manifest[]): ResourceStore {
  return declare(
    new ResourceStore({ format: 1, firstPort: 7070, datasets: [], clusters: [], secrets: [] }),
    ...manifests,
  );
}

function onlyCluster({ state: { clusters } }: ResourceStore): StoredCluster {
  expect(clusters).toHaveLength(1);
  return clusters[0] as StoredCluster;
}

describe('a stored dataset', () => {
  it('keeps its UID, and gets a new generation only when its spec changes', () => {
    const store = storeWith(events());
    const { uid } = store.dataset(EVENTS).metadata;
    declare(store, events({ storageLevel: 'MEMORY_AND_DISK' }));
    expect(store.dataset(EVENTS).metadata).toMatchObject({ uid, generation: 1 });
    declare(store, events({ storageLevel: 'DISK_ONLY' }));
    expect(store.dataset(EVENTS).metadata).toMatchObject({ uid, generation: 2 });
  });

  it('is a new one when it is declared again during its deletion', () => {
    const store = storeWith(events());
    const { uid } = store.dataset(EVENTS).metadata;
    declare(declare(store), events());
    expect(store.state.datasets.map(isLive)).toEqual([true]);
    expect(store.dataset(EVENTS).metadata.uid).not.toBe(uid);
  });

  it('goes with its declaration, unless a command made it', () => {
    const store = storeWith(events(), secret('lake', {}));
    store.apply(persistedDatasetManifestSchema.parse(dataset('typed', { source })), '/project');
    declare(store);
    expect(store.state.datasets.filter(isLive).map(({ metadata }) => metadata.name)).toEqual(['typed']);
    expect(store.state.secrets).toEqual([]);
  });

  it('stays unpersisted until its own declaration is edited', () => {
    const store = storeWith(events());
    store.unpersist(EVENTS);
    expect(isLive(declare(store, events(), cacheCluster('other')).dataset(EVENTS))).toBe(false);
    expect(isLive(declare(store, events({ replication: 2 })).dataset(EVENTS))).toBe(true);
  });

  it("keeps a command's request over a restart, and takes a new one from an edit", () => {
    const { clear } = REQUEST_ANNOTATIONS;
    const asking = (value: string): Manifest => ({
      ...events(),
      metadata: { ...EVENTS, annotations: { [clear]: value } },
    });
    const store = storeWith(asking('first'));
    store.annotate(EVENTS, { [clear]: 'typed' });
    const restarted = declare(new ResourceStore(store.state), asking('first'));
    expect(restarted.dataset(EVENTS).metadata.annotations).toEqual({ [clear]: 'typed' });
    expect(declare(restarted, asking('second')).dataset(EVENTS).metadata.annotations).toEqual({ [clear]: 'second' });
  });

  it('is refreshed when its relative path comes to name another folder', () => {
    const store = storeWith(events());
    store.declare(declarations([events()], '/elsewhere'));
    expect(store.dataset(EVENTS).metadata.annotations).toHaveProperty([REQUEST_ANNOTATIONS.refresh]);
  });
});

describe('a stored cluster', () => {
  it('is made for a dataset that names none, follows its spec and goes with it', () => {
    const store = storeWith(events({ storageLevel: 'DISK_ONLY_3' }));
    expect(onlyCluster(store)).toMatchObject({ metadata: EVENTS, spec: { replicas: 3 }, owner: { name: 'events' } });
    expect(onlyCluster(declare(store, events())).spec.replicas).toBe(1);
    expect(declare(store).state.clusters).toEqual([]);
  });

  it('goes when its owner moves to a shared one', () => {
    const store = declare(storeWith(events()), cacheCluster('shared'), events({ cluster: 'shared' }));
    expect(onlyCluster(store).metadata.name).toBe('shared');
  });

  it('is not deleted while it is in use, and says by what', () => {
    const user = events({ cluster: 'shared' });
    const store = declare(storeWith(cacheCluster('shared'), user), user);
    expect(clusterInUse(datasetsOn(store.state, onlyCluster(store))).message).toContain('in use by events');
    expect(declare(store).state.clusters).toEqual([]);
  });

  it.each([
    ['ClusterNotFound', [events({ cluster: 'shared' })]],
    ['ClusterNameTaken', [events(), cacheCluster('events')]],
    [
      'ClusterNotFound',
      [events({ cluster: 'shared' }), { ...cacheCluster('shared'), metadata: { name: 'shared', namespace: 'other' } }],
    ],
  ])('that a dataset cannot use gives %s', (reason, manifests) => {
    const store = storeWith(...manifests);
    expect(placeOf(store.state, store.dataset(EVENTS))).toMatchObject({ reason, stalled: true });
  });

  it.each([
    [{ size: '20Gi' }, undefined],
    [{ size: '10240Mi' }, undefined],
    [{ size: '1Gi' }, 'DiskCannotShrink'],
    [{ storageClassName: 'fast' }, 'StorageClassCannotChange'],
  ])('whose disk changes to %j has the problem %s', (disk, reason) => {
    const store = declare(storeWith(cacheCluster('shared')), cacheCluster('shared', { disk }));
    expect(diskProblem(onlyCluster(store))?.reason).toBe(reason);
  });
});
