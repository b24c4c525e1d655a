import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { CatalogSource } from '../../../src/api/catalog.ts';
import { compressibleBytes } from '../../support/origin.ts';
import { type GatewayOptions, startGateway } from '../../support/origin/gateway.ts';
import { originForTest, sourceForTest } from '../../support/source-checks.ts';

const PLAIN = compressibleBytes('gateway', 100_000);
const PACKED = gzipSync(PLAIN);

describe.each(['s3', 'http'])('an %s source', (kind) => {
  it.each<[string, GatewayOptions]>([
    ['compresses for those who accept it', {}],
    ['always uses gzip', { forces: 'gzip' }],
    ['always uses Brotli', { forces: 'br' }],
    ['always uses gzip, and gives no lengths', { forces: 'gzip', chunks: true }],
  ])('gives files as they are stored through a gateway that %s', async (_, options) => {
    const origin = await originForTest();
    origin.put('plain', PLAIN);
    origin.put('packed', PACKED, { 'content-encoding': 'gzip' });
    const gateway = await startGateway(origin.endpoint, options);
    onTestFinished(() => gateway.close());
    const urls = origin.keys().map((key) => origin.url(key).replace(origin.endpoint, gateway.endpoint));
    const spec: CatalogSource =
      kind === 's3' ? { ...origin.place(), endpoint: gateway.endpoint } : { kind: 'http', urls };
    const source = sourceForTest(spec);
    expect(await source.keys()).toEqual(['packed', 'plain']);
    for (const file of await source.list()) {
      for (const range of [undefined, { start: 0, end: 5000 }, { start: 7000, end: 20_000 }, { start: 3, end: 5 }]) {
        expect(
          (await source.read(file, range)).equals(origin.get(file.key)?.subarray(range?.start, range?.end) ?? PLAIN),
        ).toBe(true);
      }
    }
  });
});
