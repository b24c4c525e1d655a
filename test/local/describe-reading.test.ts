import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { afterAll, expect, test } from 'vitest';
import { cacheCluster, dataset, startLarder } from '../support/larder.ts';

const SHEET = iconv.encode('Sales\n\nname;n\nZoë;1\n;\nname;n\nAl;5\n', 'windows-1252');
const SOURCE = { source: { volume: { path: 'sales' } }, cluster: 'shared' };
const READING = `
  Files a.csv and 1 more
  Format CSV, windows-1252
  Delimiter semicolons
  Quoting " around a field, doubled inside one
  Header line 3
  Left out 4 title lines, 2 blank rows, 2 repeated headers
  Files c.csv
  Format CSV, utf-8
  Delimiter commas
  Quoting " around a field, after \\ inside one
  Header line 1
  Left out nothing
  Files d.jsonl
  Format JSON, utf-8
`.replaceAll(/ +/g, ' ');

const AVRO = await readFile(new URL('../fixtures/other-formats/a.avro', import.meta.url));
const OTHER_FORMATS = {
  'long.avro.gz': gzipSync(Buffer.concat([AVRO, randomBytes(2 ** 20)])),
  'misnamed.parquet': AVRO,
};

const larder = await startLarder({
  manifests: [
    cacheCluster('shared', { memory: '64Mi' }),
    dataset('plain', SOURCE),
    ...Object.keys(OTHER_FORMATS).map((path) => dataset(path, { source: { volume: { path } }, cluster: 'shared' })),
    dataset('queried', { ...SOURCE, transform: { sql: 'FROM source' }, materialization: 'Eager' }),
  ],
  files: {
    ...OTHER_FORMATS,
    'sales/a.csv': SHEET,
    'sales/b.csv': SHEET,
    'sales/c.csv': 'name,n\n"27\\"",2\n',
    'sales/d.jsonl': '{"n":3}',
  },
});
afterAll(() => larder.stop());

async function described(...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await larder.run(['describe', ...args]);
  expect(code, stderr).toBe(0);
  return stdout.replaceAll(/ +/g, ' ');
}

test('describe says how a transform read its files', async () => {
  await larder.waitFor('queried', 'Materialized');
  expect(await described('queried')).toContain(`Reading:${READING}`);
});

test('describe reads the files of a dataset with no transform only when asked to', async () => {
  await larder.waitFor('plain', 'Ready');
  expect(await described('plain')).toContain('larder describe plain --sample');
  expect(await larder.run(['is-cached', 'plain'])).toMatchObject({ stdout: 'false\n' });
  expect(await described('plain', '--sample')).toContain(`Sample 4 of 4 files${READING}`);
});

test.each(Object.keys(OTHER_FORMATS))('show and count say that %s is Avro', async (name) => {
  const [shown, counted] = await Promise.all([larder.run(['show', name]), larder.run(['count', name])]);
  for (const { stderr } of [shown, counted]) expect(stderr).toContain(`${name} is an Avro file`);
  expect([shown.code, counted.code]).toEqual([1, 0]);
});
