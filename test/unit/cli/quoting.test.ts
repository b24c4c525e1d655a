import { execFileSync } from 'node:child_process';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { toYaml } from '../../../src/cli/terminal/output.ts';
import { oneLine, printable, printableDocument } from '../../../src/cli/terminal/printable.ts';
import {
  CLIENT_TARGETS,
  clientSettings,
  type ClientTarget,
  settingsFiles,
} from '../../../src/control/client-settings.ts';

const AWKWARD = [
  `it's`,
  '"q"',
  '$(echo run)',
  '`echo run`',
  'a b',
  'back\\slash\\',
  'two\nlines',
  "'); --",
  'é😀',
  '~',
  '*',
  '',
];
const CONTROL = /[\p{Cc}\u202e]/u;
const SEEDED = { seed: 7, numRuns: 200 };
const hostileText = fc.string({
  unit: fc.constantFrom(
    'a',
    ' ',
    '\n',
    '\r',
    '\t',
    '\x1b',
    '\x7f',
    '\x9b',
    '\u202e',
    '\u2028',
    '"',
    '\\',
    ':',
    '#',
    'é',
  ),
});

function settingsWith(target: ClientTarget, secretAccessKey: string): string {
  const key = { accessKeyId: 'ID', secretAccessKey };
  return clientSettings(target, { bucket: 'a.b', endpoint: 'http://127.0.0.1:7070', key });
}

test('a shell gets each value to the letter', () => {
  const script = AWKWARD.map((secret) => `${settingsWith('shell', secret)}printf '%s\\0' "$AWS_SECRET_ACCESS_KEY"\n`);
  const printed = execFileSync('sh', ['-c', script.join('')], { encoding: 'utf8' });
  expect(printed.split('\0').slice(0, -1)).toEqual(AWKWARD);
});

test("DuckDB's parser sees one statement, and each value to the letter", async () => {
  const instance = await DuckDBInstance.create(':memory:', { enable_external_access: 'false' });
  const connection = await instance.connect();
  for (const secret of AWKWARD) {
    const sql = settingsWith('duckdb', secret);
    expect((await connection.extractStatements(sql)).count).toBe(1);
    const literal = /\n {2}SECRET (.*),\n {2}ENDPOINT/s.exec(sql)?.[1] ?? '';
    expect((await connection.runAndReadAll(`SELECT ${literal}`)).getRows()).toEqual([[secret]]);
  }
  instance.closeSync();
});

test.each(AWKWARD)('%j stays on its own line for Spark and for Python', (secret) => {
  for (const target of ['spark', 'python'] as const) {
    expect(settingsWith(target, secret).split('\n')).toHaveLength(settingsWith(target, 'plain').split('\n').length);
  }
});

test.each(CLIENT_TARGETS)('without a key, the %s settings still name the endpoint', (target) => {
  const text = clientSettings(target, { bucket: 'events', endpoint: 'http://127.0.0.1:7070' });
  expect(text).toContain('127.0.0.1:7070');
  expect(text).not.toContain('undefined');
});

test('no control character reaches a terminal', () => {
  expect(printable('a\x1b[2J\tb\u202e')).toBe('a\\u001b[2J\\tb\\u202e');
  expect(oneLine('bad SQL\n\n  LINE 1: x\r\n')).toBe('bad SQL LINE 1: x');
  const property = fc.property(hostileText, (text) => !CONTROL.test(printable(text) + oneLine(text)));
  fc.assert(property, SEEDED);
});

test('JSON and YAML hold no control character, and still give back the value', () => {
  const property = fc.property(hostileText, (text) => {
    const [json, yaml] = [printableDocument(JSON.stringify({ text }, undefined, 2)), toYaml({ text })];
    expect((json + yaml).replaceAll('\n', '')).not.toMatch(CONTROL);
    expect([JSON.parse(json), parse(yaml)]).toEqual([{ text }, { text }]);
  });
  fc.assert(property, SEEDED);
});

test('YAML quotes the words that Kubernetes would read as booleans', () => {
  expect(toYaml({ name: 'off' })).toBe('name: "off"\n');
});

test('each settings file covers every bucket, with its own key and endpoint', () => {
  const buckets = ['output', 'orders'].map((bucket) => ({
    bucket,
    endpoint: `http://${bucket}.test:7070`,
    key: { accessKeyId: `${bucket}-id`, secretAccessKey: `${bucket}-secret` },
  }));
  const files = settingsFiles(buckets);
  expect(files['spark.properties']?.match(/.*5xx.*/g)).toEqual([
    'spark.hadoop.fs.s3a.bucket.output.retry.http.5xx.errors=false',
  ]);
  for (const { bucket, endpoint } of buckets) {
    expect(files['spark.properties']).toContain(`.bucket.${bucket}.secret.key=${bucket}-secret\n`);
    expect(files['duckdb.sql']).toMatch(new RegExp(`SECRET '${bucket}-secret',[^;]*SCOPE 's3://${bucket}/'`));
    expect(JSON.parse(files['settings.json'] ?? '')).toMatchObject({
      [bucket]: { AWS_SECRET_ACCESS_KEY: `${bucket}-secret`, AWS_ENDPOINT_URL: endpoint },
    });
  }
});
