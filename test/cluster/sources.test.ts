import { describe, expect, test } from 'vitest';
import { DATASETS } from '../../src/kube/kinds.ts';
import { eventually, present } from './support/api.ts';
import { example, EXAMPLE_KEY } from './support/examples.ts';
import { cluster, credentials, dataset, SMALL, useNamespace } from './support/namespace.ts';
import { fillClaim, restartsOf } from './support/pods.ts';
import { Reader } from './support/reader.ts';
import { bytesSent, putFiles, useOrigin } from './support/source.ts';

const MIB = 2 ** 20;

const origin = await useOrigin({ accessKey: EXAMPLE_KEY });
const namespace = useNamespace('sources');

describe.concurrent('the examples', () => {
  test('shared-cluster.yaml serves two datasets, each to its own key, and drops the blocks of one that is deleted', async () => {
    const [orders, archive] = [putFiles(origin, 'orders/', 4, MIB), putFiles(origin, 'archive/', 2, MIB)];
    await namespace.apply(credentials('lake', EXAMPLE_KEY), example('kubernetes/shared-cluster.yaml', origin));
    await namespace.datasetIs('orders', 'Ready', 'Materialized', 'Replicated');
    await namespace.datasetIs('archive', 'Ready');
    await (await Reader.of(namespace, 'orders')).scan(orders);
    await (await Reader.of(namespace, 'archive')).scan(archive);
    expect((await namespace.datasetIs('archive', 'Materialized')).status?.memoryBytes).toBe(0);
    await expect((await Reader.of(namespace, 'orders', { bucket: 'archive' })).keys()).rejects.toMatchObject({
      $metadata: { httpStatusCode: 403 },
    });

    const { status } = await namespace.clusterIs('shared', 'Ready');
    await namespace.kubectl('delete', 'pds/orders');
    for (const { endpoint } of present(status?.executors)) {
      expect(await (await fetch(`${endpoint}/_larder/metrics`)).text()).not.toContain('dataset="orders"');
    }
    await eventually(async () => {
      expect((await namespace.clusterIs('shared', 'Ready')).status).toMatchObject({ datasets: 1, memoryBytes: 0 });
    });
  });

  test('http.yaml serves files from a web server to a reader with no key', async () => {
    origin.put('prices.csv', 'item,price\napple,3\n');
    origin.put('regions.csv', 'region\nnorth\n');
    await namespace.apply(example('kubernetes/http.yaml', origin));
    const { status } = await namespace.datasetIs('downloads', 'Ready');
    const response = await eventually(() => fetch(`${present(status?.endpoint)}/downloads/prices.csv`));
    expect(await response.text()).toBe('item,price\napple,3\n');
  });

  test('volume.yaml serves the matching files of a claim, which it cannot write to', async () => {
    await fillClaim(
      namespace,
      'raw',
      'mkdir -p readings/2025; echo 1,2 >readings/2025/a.csv; echo no >readings/notes.txt',
    );
    await namespace.apply(example('kubernetes/volume.yaml', origin));
    await namespace.datasetIs('readings', 'Ready', 'Materialized');
    const reader = await Reader.of(namespace, 'readings');
    expect(await reader.keys()).toEqual(['2025/a.csv']);
    expect(String(await reader.read('2025/a.csv'))).toBe('1,2\n');
    const write = namespace.kubectl('exec', 'readings-larder-0', '--', 'touch', '/volumes/raw/x');
    await expect(write).rejects.toThrow(/Read-only file system/);
  });
});

describe('a dataset four times the memory tier', () => {
  const TIER_BYTES = 32 * MIB;
  const spec = (prefix: string, storageLevel: string): object => ({
    source: { s3: { ...origin.s3(prefix), secretRef: { name: 'lake' } } },
    storageLevel,
    cluster: 'tight',
  });

  test('keeps a stable part cached at MEMORY_ONLY, which fills most of the tier', async () => {
    const files = putFiles(origin, 'scanned/', 32, (4 * TIER_BYTES) / 32);
    await namespace.apply(credentials('lake', EXAMPLE_KEY), cluster('tight', SMALL));
    await namespace.apply(dataset('scanned', spec('scanned/', 'MEMORY_ONLY')));
    await namespace.datasetIs('scanned', 'Ready');
    const reader = await Reader.of(namespace, 'scanned');
    const hitsInScan = async (): Promise<string[]> => {
      origin.resetTraffic();
      await reader.scan(files);
      return [...files.keys()].filter((key) => origin.traffic(`scanned/${key}`).bytes === 0);
    };
    await hitsInScan();
    const hits = await hitsInScan();
    expect(hits.length * 4 * MIB).toBeGreaterThanOrEqual(0.6 * TIER_BYTES);
    expect(await hitsInScan()).toEqual(hits);
    await namespace.kubectl('delete', 'pds/scanned');
  });

  test('never returns to the source at MEMORY_AND_DISK, and no container is killed', async () => {
    const files = putFiles(origin, 'spilled/', 32, (4 * TIER_BYTES) / 32);
    await namespace.apply(dataset('spilled', spec('spilled/', 'MEMORY_AND_DISK')));
    await namespace.datasetIs('spilled', 'Ready');
    const reader = await Reader.of(namespace, 'spilled');
    await reader.scan(files);
    await namespace.datasetIs('spilled', 'Materialized');
    await reader.scan(files);
    expect(bytesSent(origin, 'spilled/')).toBeLessThanOrEqual(1.05 * 4 * TIER_BYTES);
    const { status } = await namespace.get(DATASETS, 'spilled');
    expect(status?.memoryBytes).toBeLessThanOrEqual(TIER_BYTES);
    expect(status?.diskBytes).toBeGreaterThanOrEqual(3 * TIER_BYTES);
    expect(restartsOf(await namespace.executors('tight'))).toBe(0);
  });
});
