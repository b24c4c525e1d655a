import { cp, mkdtempDisposable, readFile, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ensureBuilt, ROOT } from '../../support/larder.ts';
import { type Build, buildAt, buildRelease } from '../../support/release.ts';
import { runningSurface } from './running-surface.ts';
import { shippedSurface } from './shipped-surface.ts';

let release: Build;
let released: Set<string>;

async function surfaceOf(build: Build): Promise<Set<string>> {
  return new Set([...shippedSurface(build), ...(await runningSurface(build))]);
}

async function goneFrom(build: Build): Promise<string[]> {
  return [...released.difference(await surfaceOf(build))];
}

beforeAll(async () => {
  await ensureBuilt();
  release = await buildRelease();
  released = await surfaceOf(release);
});

test('every field, command, flag, route, metric, chart value and export of the release is still there', async () => {
  expect(await goneFrom(buildAt(ROOT))).toEqual([]);
});

const DATASET = 'field larder.dev/v1alpha1 PersistedDataset';
/** A file of the release, a text in it, what takes its place, and what must then be reported. */
const BREAKS = [
  ['crds/persisteddatasets.yaml', 'ttlAfterLastRead:', 'ttl:', `${DATASET}.spec.ttlAfterLastRead`],
  ['crds/persisteddatasets.yaml', '- OFF_HEAP', '- OFFHEAP', `${DATASET}.spec.storageLevel = OFF_HEAP`],
  ['crds/persisteddatasets.yaml', 'snapshotTime:', 'listedAt:', `${DATASET}.status.snapshotTime`],
  ['dist/cli/commands/persist.js', ".alias('cache')", '', 'command larder cache'],
  ['dist/cli/commands/executor.js', '--memory-limit', '--limit', 'flag larder executor --memory-limit'],
  ['dist/api/routes.js', '}readyz', '}ready', 'route of executor: GET /_larder/readyz'],
  ['dist/ui/routes.js', "'/clusters'", "'/caches'", 'route of up: GET /api/v1/clusters'],
  ['dist/operator/operator.js', "'/healthz'", "'/livez'", 'route of operator: GET /healthz'],
  ['dist/executor/metrics.js', "'hedged_reads'", "'hedges'", 'metric larder_hedged_reads_total'],
  ['dist/executor/metrics.js', "m.errors, 'kind'", "m.errors, 'cause'", 'series larder_errors_total{kind="peer"}'],
  ['dist/operator/metrics.js', "'cluster', 'state'", "'cluster', 'phase'", 'label larder_cluster_executors{state}'],
  ['charts/larder/values.schema.json', '"extraPeers"', '"peers"', 'chart values.networkPolicy.extraPeers'],
  ['dist/index.d.ts', 'S3Location, ', '', 'export S3Location from .'],
] as const;

test('the check reports each kind of name in a copy of the release that has lost it', async () => {
  await using copy = await mkdtempDisposable(join(tmpdir(), 'larder-broken-'));
  for (const part of ['bin', 'dist', 'crds', 'charts', 'package.json']) {
    await cp(join(release.root, part), join(copy.path, part), { recursive: true });
  }
  await symlink(join(release.root, 'node_modules'), join(copy.path, 'node_modules'));
  for (const [file, text, replacement] of BREAKS) {
    const path = join(copy.path, file);
    await writeFile(path, (await readFile(path, 'utf8')).replace(text, replacement));
  }
  const gone = await goneFrom(buildAt(copy.path));
  expect(BREAKS.map(([, , , missed]) => missed).filter((missed) => !gone.includes(missed))).toEqual([]);
});
