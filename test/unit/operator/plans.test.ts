import { describe, expect, test } from 'vitest';
import type { CatalogDataset, Member } from '../../../src/api/catalog.ts';
import { planDataset } from '../../../src/domain/catalog-plan.ts';
import { newReaderKey } from '../../../src/domain/reader-key.ts';
import { fitCatalog } from '../../../src/operator/plans/catalog-fit.ts';
import { planDisks } from '../../../src/operator/plans/disks.ts';
import { covers, reclaimedFields } from '../../../src/operator/plans/drift.ts';
import type { ExecutorState } from '../../../src/operator/plans/executor-state.ts';
import { planMembers } from '../../../src/operator/plans/members.ts';
import { claimOf, clusterOf, datasetOf, healthy, silent } from './fixtures.ts';

describe('members', () => {
  const plan = (replicas: number, ...current: ExecutorState[]): Member[] =>
    planMembers(clusterOf({ replicas }), current, (name) => current.find(({ member }) => member.name === name)?.pod);
  const draining = (executor: ExecutorState): ExecutorState => ({
    ...executor,
    member: { ...executor.member, draining: true },
  });
  const roles = (members: Member[]): string[] => members.map((member) => (member.draining ? 'drains' : 'stays'));

  test('keep their node and zone while their pod is away, and lose the zone with the node', () => {
    const member = { ...healthy(0).member, zone: 'a' };
    expect(plan(1, { ...healthy(0), member, pod: undefined })).toMatchObject([{ node: 'node-0', zone: 'a' }]);
    const [moved] = plan(1, { ...healthy(0), member, pod: healthy(7).pod });
    expect([moved?.node, moved?.zone]).toEqual(['node-7', undefined]);
  });

  test('drain before they leave', () => {
    expect(roles(plan(1, healthy(0), healthy(1)))).toEqual(['stays', 'drains']);
    expect(roles(plan(1, healthy(0), { ...draining(healthy(1)), settled: false }))).toEqual(['stays', 'drains']);
    expect(roles(plan(1, healthy(0), draining(healthy(1))))).toEqual(['stays']);
  });

  test('leave from the top only', () => {
    const busy = { ...draining(healthy(2)), settled: false };
    expect(roles(plan(1, healthy(0), draining(healthy(1)), busy))).toEqual(['stays', 'drains', 'drains']);
  });

  test('are waited for until lostAfter when silent, and not at all if they never ran', () => {
    const gone = draining(silent(healthy(1)));
    expect(plan(1, healthy(0), { ...gone, unchangedForMs: 29_999 })).toHaveLength(2);
    expect(plan(1, healthy(0), { ...gone, unchangedForMs: 30_000 })).toHaveLength(1);
    expect(plan(1, healthy(0), { ...silent(healthy(1)), member: { name: 'never', endpoint: '' } })).toHaveLength(1);
  });

  test('stop draining when the scale-in is taken back', () => {
    expect(roles(plan(2, healthy(0), draining(healthy(1))))).toEqual(['stays', 'stays']);
  });
});

describe('disks', () => {
  const disk = (given: object): Parameters<typeof planDisks>[0] => clusterOf({ disk: given }).spec.disk;

  test('grow, but the catalog promises only what the volumes have', () => {
    const [small, growing] = [claimOf('a', '1Gi'), claimOf('b', '2Gi', '1536Mi')];
    expect(planDisks(disk({ size: '2Gi' }), [small, growing])).toEqual({ grow: [small], usableBytes: 2 ** 30 });
  });

  test('stall at a smaller size or another class, and keep their room', () => {
    const claims = [claimOf('a', '2Gi')];
    expect(planDisks(disk({ size: '1Gi' }), claims)).toMatchObject({
      usableBytes: 2 ** 31,
      problem: { reason: 'DiskCannotShrink' },
    });
    expect(planDisks(disk({ storageClassName: 'fast' }), claims)).toMatchObject({
      grow: [],
      problem: { reason: 'StorageClassCannotChange' },
    });
  });

  test('are not taken for too large when the provisioner rounds up, or the size is spelt another way', () => {
    expect(planDisks(disk({ size: '1.5Gi' }), [claimOf('a', '1536Mi', '4Gi')])).toEqual({
      grow: [],
      usableBytes: 1.5 * 2 ** 30,
    });
  });
});

describe('a catalog that is full', () => {
  const nothing = (): undefined => undefined;
  const around = { secret: nothing, dataset: nothing, keyOf: nothing, volume: () => expect.unreachable() };
  const entry = (name: string, urls: number): CatalogDataset => {
    const http = {
      urls: Array.from({ length: urls }, (_, index) => `https://files.example/${'x'.repeat(4000)}${index}`),
    };
    return planDataset(datasetOf(name, { source: { http } }), newReaderKey(), around);
  };

  test('refuses only the dataset that does not fit', () => {
    const { entries, refused } = fitCatalog([entry('huge', 500), entry('small', 1)], [], []);
    expect(entries.map(({ name }) => name)).toEqual(['small']);
    expect([...refused.keys()]).toEqual(['uid-huge']);
  });

  test('keeps what is published, in its earlier form if need be', () => {
    const published = [entry('first', 1), entry('second', 200)];
    const { entries, refused } = fitCatalog([entry('first', 200), ...published.slice(1)], published, []);
    expect(entries).toEqual(published);
    expect(refused.get('uid-first')?.reason).toBe('CatalogFull');
  });
});

describe('drift', () => {
  test('is a changed value or list, but not a default that the server added', () => {
    const wanted = { spec: { ports: [{ port: 1 }], absent: undefined, empty: {} } };
    expect(covers({ spec: { ports: [{ port: 1, protocol: 'TCP' }], type: 'ClusterIP' } }, wanted)).toBe(true);
    expect(covers({ spec: { ports: [{ port: 2 }] } }, wanted)).toBe(false);
    expect(covers({ spec: { ports: [{ port: 1 }, { port: 2 }] } }, wanted)).toBe(false);
  });

  test("takes back a spec edited by hand, but not a person's labels, a controller's fields or a requested restart", () => {
    const ours = { manager: 'larder', operation: 'Apply', fieldsV1: { 'f:spec': { 'f:a': {} } } };
    const edit = { manager: 'kubectl-edit', fieldsV1: { 'f:spec': { 'f:b': {} }, 'f:metadata': {} } };
    const others = ['reloader', 'kubectl-rollout'].map((manager) => ({
      manager,
      fieldsV1: { 'f:spec': { 'f:c': {} } },
    }));
    const reclaimed = reclaimedFields([ours, edit, ...others], 'larder');
    expect(reclaimed).toEqual([
      { ...ours, fieldsV1: { 'f:spec': { 'f:a': {}, 'f:b': {} } } },
      { ...edit, fieldsV1: { 'f:metadata': {} } },
      ...others,
    ]);
    expect(reclaimedFields(reclaimed ?? [], 'larder')).toBeUndefined();
  });
});
