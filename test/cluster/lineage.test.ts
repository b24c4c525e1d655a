import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DATASETS } from '../../src/kube/kinds.ts';
import { eventually } from './support/api.ts';
import { example } from './support/examples.ts';
import { dataset, SMALL, useNamespace } from './support/namespace.ts';
import { fillClaim, restartsOf } from './support/pods.ts';
import { Reader } from './support/reader.ts';
import { useOrigin } from './support/source.ts';

const DATA = 'examples/lineage/data';

const origin = await useOrigin();
const namespace = useNamespace('lineage');
for (const path of globSync('sales/**/*.csv', { cwd: DATA })) origin.put(path, readFileSync(join(DATA, path)));

async function expectRows(rows: Record<string, number>): Promise<void> {
  for (const [name, count] of Object.entries(rows)) {
    await eventually(async () => expect((await namespace.datasetIs(name, 'Ready')).status?.rows, name).toBe(count));
  }
}

test('reports.yaml filters, caches, and then makes three reports', async () => {
  // The test cluster has no volume that two nodes can mount, so the same files come from S3.
  const manifests = example('lineage/reports.yaml', origin)
    .replace(/volume: \{.*\}/, `s3: ${JSON.stringify(origin.s3('sales/'))}`)
    .replace(/ *sourceVolumes: .*\n/, '');
  await namespace.apply(manifests);
  await fillClaim(namespace, 'saved', 'true');
  await namespace.clusterIs('reports', 'Ready');
  await namespace.kubectl('annotate', 'pds', '--all', 'larder.dev/fill=1');
  await expectRows({ 'sales-2025': 7, 'units-by-store': 3, 'sales-by-quarter': 2, 'large-sales': 2 });

  expect((await namespace.get(DATASETS, 'sales-2025')).status?.lineage?.transform).toBe('Narrow');
  const reader = await Reader.of(namespace, 'units-by-store');
  const [key = ''] = await reader.keys();
  expect((await reader.read(key)).toString('latin1')).toMatch(/^PAR1[^]*store_id[^]*PAR1$/);
  expect(restartsOf(await namespace.executors('reports'))).toBe(0);
});

test("a parent's new snapshot reaches a child on another cluster, which checkpoints to a claim", async () => {
  const child = { source: { datasets: ['sales-2025'] }, transform: { sql: 'SELECT day FROM source' } };
  const checkpoint = { volume: { claimName: 'saved', path: 'days' } };
  await namespace.apply(dataset('days', { ...child, checkpoint, materialization: 'Eager', executors: SMALL }));
  await expectRows({ days: 7 });

  const [heading, row] = String(origin.get('sales/year=2025/q1.csv')).split('\n');
  origin.put('sales/year=2025/late.csv', `${heading ?? ''}\n${row ?? ''}\n`);
  await namespace.kubectl('annotate', 'pds/sales-2025', 'larder.dev/refresh=1');
  await expectRows({ 'sales-2025': 8, days: 8 });
  await namespace.datasetIs('days', 'Checkpointed');
  expect(await namespace.kubectl('exec', 'days-larder-0', '--', 'find', '/volumes/saved/days')).toMatch(/\.parquet$/m);
});
