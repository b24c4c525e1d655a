import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { CatalogSource } from '../../../src/api/catalog.ts';
import { folderForTest, originForTest, problemOf, sourceForTest } from '../../support/source-checks.ts';

const KEY = { accessKeyId: 'reader', secretAccessKey: 'secret' };
const TRICKS = [
  '',
  '../secret.csv',
  'x/../../secret.csv',
  '..\\secret.csv',
  './a.csv',
  '/a.csv',
  'x//a.csv',
  'x/',
  '\0',
];

describe('finding one file', () => {
  test('says what a listing says, with one request, of S3, a parent and a URL', async () => {
    const origin = await originForTest();
    const specs: CatalogSource[] = [
      origin.place(),
      { kind: 'datasets', parents: [{ name: 'lake', endpoint: origin.endpoint, key: KEY }] },
      { kind: 'http', urls: [origin.url('a.csv')] },
    ] as CatalogSource[];
    for (const spec of specs) {
      origin.put('a.csv', 'one');
      const source = sourceForTest(spec);
      const listed = await source.only();
      origin.resetTraffic();
      expect(await source.find('a.csv', listed.table)).toEqual(listed);
      expect(origin.traffic()).toEqual({ requests: 1, bytes: 0 });
      origin.delete('a.csv');
      expect(await source.find('a.csv', listed.table)).toBeUndefined();
    }
  });

  test('asks nothing about a key that is left out, or that a server might take for another', async () => {
    const origin = await originForTest();
    for (const key of [...TRICKS, 'x_$folder$'])
      expect(await sourceForTest(origin.place('in/')).find(key)).toBeUndefined();
    expect(await sourceForTest(origin.place('in/'), { include: '*.csv' }).find('a.json')).toBeUndefined();
    expect(await sourceForTest({ kind: 'http', urls: [origin.url('a.csv')] }).find('b.csv')).toBeUndefined();
    expect(origin.traffic().requests).toBe(0);
  });

  test('finds the object that a prefix names, unless a folder of that name hides it', async () => {
    const origin = await originForTest();
    origin.put('in/data', 'one');
    const source = sourceForTest(origin.place('in/data'));
    expect(await source.find('data')).toEqual(await source.only());
    origin.put('in/data/a.csv', 'two');
    expect(await source.find('data')).toBeUndefined();
  });

  test('fails after one request when the server refuses or is failing', async () => {
    const origin = await originForTest();
    const source = sourceForTest(origin.place());
    origin.inject({ kind: 'respond', status: 403, times: 1 });
    origin.inject({ kind: 'respond', status: 500, times: 1 });
    expect((await problemOf(source.find('a.csv'))).reason).toBe('AccessDenied');
    expect((await problemOf(source.find('a.csv'))).reason).toBe('SourceUnavailable');
    expect(origin.traffic().requests).toBe(2);
  });

  test('finds in a volume just what a listing has', async () => {
    const root = await folderForTest();
    await mkdir(join(root, 'in/lost+found'), { recursive: true });
    for (const path of ['secret.csv', 'in/a.csv', 'in/lost+found/b.csv']) await writeFile(join(root, path), path);
    await symlink('.', join(root, 'in/loop'));
    for (const path of ['in', 'in/a.csv']) {
      const source = sourceForTest({ kind: 'volume', root, path });
      expect(await source.find('a.csv')).toEqual(await source.only());
      for (const key of [...TRICKS, 'b.csv', 'loop', 'loop/a.csv', 'lost+found/b.csv', 'x'.repeat(300)]) {
        expect(await source.find(key)).toBeUndefined();
      }
    }
  });
});

test('an archived object has its storage class, and keeps its version', async () => {
  const origin = await originForTest();
  origin.put('a.csv', 'one');
  const source = sourceForTest(origin.place());
  const before = await source.only();
  expect(before).not.toHaveProperty('storageClass');
  origin.archive('a.csv');
  expect(await source.only()).toEqual({ ...before, storageClass: 'GLACIER' });
  expect(await source.find('a.csv')).toEqual({ ...before, storageClass: 'GLACIER' });
  expect((await problemOf(source.read(before))).reason).toBe('ObjectArchived');
});

test('a listing that may be empty is so only where the place itself exists', async () => {
  const [origin, root] = [await originForTest(), await folderForTest()];
  const list = (spec: CatalogSource): Promise<unknown> => sourceForTest(spec).list({ mayBeEmpty: true });
  expect(await list(origin.place('in/'))).toEqual([]);
  expect(await list({ kind: 'volume', root, path: '' })).toEqual([]);
  expect((await problemOf(list({ ...origin.place(), bucket: 'other' }))).reason).toBe('BucketNotFound');
  expect((await problemOf(list({ kind: 'volume', root, path: 'gone' }))).reason).toBe('PathNotFound');
  expect((await problemOf(list({ kind: 'http', urls: [origin.url('a.csv')] }))).reason).toBe('FileNotFound');
});
