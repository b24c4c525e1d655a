import { GetObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, it } from 'vitest';
import type { S3Location } from '../../src/api/locations.ts';
import { cacheCluster, dataset, type Larder, secret, startLarder } from '../support/larder.ts';
import { type Origin, startOrigin } from '../support/origin.ts';

const KEY = { accessKeyId: 'LAKE', secretAccessKey: 'lake-secret' };

let larder: Larder;
let origin: Origin;

beforeAll(async () => {
  origin = await startOrigin({ bucket: 'lake', accessKey: KEY });
  for (const key of ['db/orders/a.csv', 'db/orders/private.txt', 'db/rates.csv']) origin.put(key, `key\n${key}\n`);
  const s3 = (prefix: string): S3Location => ({ ...origin.s3(prefix), secretRef: { name: 'lake' } });
  const cluster = 'shared';
  larder = await startLarder({
    manifests: [
      cacheCluster(cluster, { replicas: 1, memory: '64Mi' }),
      secret('lake', { AWS_ACCESS_KEY_ID: KEY.accessKeyId, AWS_SECRET_ACCESS_KEY: KEY.secretAccessKey }),
      dataset('orders', { cluster, source: { s3: s3('db/orders'), include: '*.csv' } }),
      dataset('rates', { cluster, source: { s3: s3('db/rates.csv') } }),
      dataset('keys', { cluster, source: { s3: s3('db/rates.csv') }, transform: { sql: 'FROM source' } }),
    ],
  });
  for (const name of ['orders', 'rates', 'keys']) await larder.waitFor(name, 'Ready');
});

afterAll(async () => {
  await larder.stop();
  await origin.close();
});

async function read(name: string, Key: string): Promise<string | undefined> {
  const { Body } = await (await larder.s3(name)).send(new GetObjectCommand({ Bucket: 'lake', Key }));
  return Body?.transformToString();
}

async function list(name: string): Promise<unknown> {
  const { Contents } = await (await larder.s3(name)).send(new ListObjectsV2Command({ Bucket: 'lake' }));
  return Contents?.map(({ Key }) => Key);
}

it("opens at the source's address what the prefix and include select, and no more", async () => {
  expect(await list('orders')).toEqual(['db/orders/a.csv']);
  expect(await read('orders', 'db/orders/a.csv')).toBe('key\ndb/orders/a.csv\n');
  for (const key of ['db/orders/private.txt', 'db/rates.csv']) {
    await expect(read('orders', key)).rejects.toMatchObject({ name: 'NoSuchKey' });
  }
});

it('serves an object that the prefix names under its key in the source', async () => {
  expect(await list('rates')).toEqual(['db/rates.csv']);
  expect(await read('rates', 'db/rates.csv')).toBe('key\ndb/rates.csv\n');
});

it('does not answer there for a dataset with a transform', async () => {
  await expect(read('keys', 'db/rates.csv')).rejects.toMatchObject({ name: 'NoSuchBucket' });
});

it("goes on serving cached files there while the source's Secret is missing", async () => {
  const cached = await read('orders', 'db/orders/a.csv');
  await larder.remove('lake');
  await larder.waitFor('orders', 'Stalled', { reason: 'SecretNotFound' });
  expect(await read('orders', 'db/orders/a.csv')).toBe(cached);
});
