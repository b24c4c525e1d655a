import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { CatalogDataset } from '../../../src/api/catalog.ts';
import type { PersistedDatasetStatus } from '../../../src/api/persisted-dataset.ts';
import { planDataset } from '../../../src/domain/catalog-plan.ts';
import { no, stampConditions, type Verdict, yes } from '../../../src/domain/conditions.ts';
import { persistedDatasetManifestSchema } from '../../../src/local/manifests/schemas.ts';
import { asDataset } from '../../../src/local/records.ts';
import { ResourceStore } from '../../../src/local/resource-store.ts';
import { namespaceViewOf } from '../../../src/local/namespace-view.ts';
import { dataset, type DatasetSpec } from '../../support/larder/manifests.ts';

const key = { accessKeyId: 'ID', secretAccessKey: 'secret' };

type Planner = (parentStatus?: PersistedDatasetStatus, last?: CatalogDataset) => CatalogDataset;

/** Plans a dataset that has one called `parent` beside it. */
function plannerFor(spec: DatasetSpec, baseDir = '/project'): Planner {
  const store = new ResourceStore({ format: 1, firstPort: 7070, datasets: [], clusters: [], secrets: [] });
  for (const manifest of [dataset('parent', { source: { volume: {} } }), dataset('child', spec)]) {
    store.apply(persistedDatasetManifestSchema.parse(manifest), baseDir);
  }
  const { state } = store;
  const child = store.dataset({ namespace: 'default', name: 'child' });
  const access = new Map(
    state.datasets.map(({ metadata }) => [metadata.uid, { endpoint: 'http://127.0.0.1:7070', key }]),
  );
  return (parentStatus, last) => {
    const around = namespaceViewOf(
      child,
      { state, access, resourceOf: (record) => asDataset(record, parentStatus) },
      last,
    );
    return planDataset(asDataset(child), key, around);
  };
}

function statusOf(Ready: Verdict, snapshot?: string): PersistedDatasetStatus {
  return {
    observedGeneration: 1,
    conditions: stampConditions({ Ready }, { metadata: { generation: 1 } }, 0),
    snapshot,
  };
}

describe('a dataset under larder up', () => {
  it("sees no change in a parent that is restarting, and sees the parent's next snapshot", () => {
    const plan = plannerFor({ source: { datasets: ['parent'] } });
    const before = plan(statusOf(yes('Serving', ''), 'one'));
    expect(plan(undefined, before)).toEqual(before);
    expect(plan(statusOf(no('Starting', '')), before)).toEqual(before);
    expect(plan(statusOf(yes('Serving', ''), 'two'), before).parentSnapshots).toEqual({ parent: 'two' });
  });

  it("can use another dataset's Secret", () => {
    const plan = plannerFor({ source: { s3: { bucket: 'parent', secretRef: { name: 'parent-larder' } } } });
    expect(plan().source).toMatchObject({ credentials: key });
  });

  it('has as its volume the folder or the file that its path names, from its manifest', () => {
    const folder = mkdtempSync(join(tmpdir(), 'larder-volume-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(join(folder, 'a.csv'), '');
    const sourceAt = (path: string): unknown =>
      plannerFor({ source: { volume: { path } } }, join(folder, 'manifests'))().source;
    expect(sourceAt('../data')).toEqual({ kind: 'volume', root: join(folder, 'data'), path: '' });
    expect(sourceAt('../a.csv')).toEqual({ kind: 'volume', root: folder, path: 'a.csv' });
  });
});
