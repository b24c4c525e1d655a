import { afterAll } from 'vitest';
import type { Manifest } from '../../src/control/runtime.ts';
import { cacheCluster, dataset, type Larder, secret, startLarder } from '../support/larder.ts';
import { type Origin, startOrigin } from '../support/origin.ts';
import { type HiveTable, makeHiveTable } from './hive-table.ts';
import { installClients } from './install.ts';
import type { Recipe } from './recipes.ts';
import { follow, type Run } from './workspace.ts';

export const LAKE_KEY = { accessKeyId: 'LAKEKEY', secretAccessKey: 'lake-secret' };
/** More than one page of a listing. */
export const MANY_KEYS = Array.from({ length: 1100 }, (_, index) => `é +&${String(index).padStart(4, '0')}.txt`);
/** Legal in S3 and in a folder, though not every engine can name them. */
export const ODD_KEYS = ['what?#.txt', 'a=%41&b', '[*]', 'quote"\\', ' padded /x ', 'e\u0301'];

const DATASETS = {
  events: { prefix: 'hive/' },
  slow: { prefix: 'hive/' },
  'recent.rows': { prefix: 'hive/', sql: 'SELECT * FROM source WHERE id >= 10' },
  'no-rows': { prefix: 'hive/', sql: 'SELECT * FROM source WHERE id < 0' },
  many: { prefix: 'many/' },
  odd: { prefix: 'odd/' },
} satisfies Record<string, { prefix: string; sql?: string }>;

export interface Lake {
  hive: HiveTable;
  /** The datasets' source: the bucket `lake`. */
  origin: Origin;
  larder: Larder;
  run: (recipe: Recipe) => Promise<Run>;
}

function manifestsFor(origin: Origin): Manifest[] {
  const datasets = Object.entries(DATASETS).map(([name, lineage]) =>
    dataset(name, {
      source: { s3: { ...origin.s3(lineage.prefix), secretRef: { name: 'lake' } } },
      ...('sql' in lineage && { transform: { sql: lineage.sql } }),
      cluster: 'shared',
    }),
  );
  const variables = { AWS_ACCESS_KEY_ID: LAKE_KEY.accessKeyId, AWS_SECRET_ACCESS_KEY: LAKE_KEY.secretAccessKey };
  return [secret('lake', variables), cacheCluster('shared', { replicas: 2 }), ...datasets];
}

/** A `larder up` whose datasets are all still cold, and the clients to read them, until the end of the test file. */
export async function startLake(): Promise<Lake> {
  const [clients, hive] = await Promise.all([installClients(), makeHiveTable()]);
  const origin = await startOrigin({ accessKey: LAKE_KEY });
  afterAll(() => origin.close());
  for (const [key, bytes] of hive.files) origin.put(`hive/${key}`, bytes);
  for (const key of MANY_KEYS) origin.put(`many/${key}`, key);
  for (const key of ODD_KEYS) origin.put(`odd/${key}`, key);
  origin.put('other/a.csv', 'n\n42\n');

  const larder = await startLarder({ manifests: manifestsFor(origin) });
  afterAll(() => larder.stop());
  for (const name of Object.keys(DATASETS)) await larder.waitFor(name, 'Ready');
  return { hive, origin, larder, run: (recipe) => follow(recipe, larder, clients) };
}
