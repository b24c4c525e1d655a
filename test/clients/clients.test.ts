import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { shellWord } from '../../src/control/client-settings.ts';
import { cacheCluster, dataset, type DatasetSpec, type Larder, secret, startLarder, WAIT } from '../support/larder.ts';
import { startOrigin } from '../support/origin.ts';
import { COLUMNS, makeHiveTable, type Row } from './hive-table.ts';
import { type Clients, installClients } from './install.ts';
import { type Recipe, recipeFor } from './recipes.ts';
import { digestsOf, digestsUnder, follow, type Run } from './workspace.ts';

/** More than one page of a listing. */
const MANY_KEYS = Array.from({ length: 1100 }, (_, index) => `é +&${String(index).padStart(4, '0')}.txt`);
/** Legal in S3 and in a folder, though not every engine can name them. */
const ODD_KEYS = ['what?#.txt', 'a=%41&b', '[*]', 'quote"\\', ' padded /x ', 'e\u0301'];
const LAKE_KEY = { accessKeyId: 'LAKEKEY', secretAccessKey: 'lake-secret' };

const hive = await makeHiveTable();
const origin = await startOrigin({ accessKey: LAKE_KEY });
let clients: Clients;
let larder: Larder;

function fromLake(prefix: string, sql?: string): DatasetSpec {
  const s3 = { ...origin.s3(prefix), secretRef: { name: 'lake' } };
  return { source: { s3 }, cluster: 'shared', ...(sql !== undefined && { transform: { sql } }) };
}

function run(recipe: Recipe): Promise<Run> {
  return follow(recipe, larder, clients);
}

beforeAll(async () => {
  for (const [key, bytes] of hive.files) origin.put(`hive/${key}`, bytes);
  for (const key of MANY_KEYS) origin.put(`many/${key}`, key);
  for (const key of ODD_KEYS) origin.put(`odd/${key}`, key);
  origin.put('other/a.csv', 'n\n42\n');
  clients = await installClients();
  const datasets = [
    dataset('events', fromLake('hive/')),
    dataset('recent.rows', fromLake('hive/', 'SELECT * FROM source WHERE id >= 10')),
    dataset('no-rows', fromLake('hive/', 'SELECT * FROM source WHERE id < 0')),
    dataset('many', fromLake('many/')),
    dataset('odd', fromLake('odd/')),
  ];
  const lake = secret('lake', {
    AWS_ACCESS_KEY_ID: LAKE_KEY.accessKeyId,
    AWS_SECRET_ACCESS_KEY: LAKE_KEY.secretAccessKey,
  });
  larder = await startLarder({ manifests: [lake, cacheCluster('shared', { replicas: 2 }), ...datasets] });
  for (const { metadata } of datasets) await larder.waitFor(metadata.name, 'Ready');
});

afterAll(async () => {
  await origin.close();
  await larder.stop();
});

/** For each engine, the column names and the rows of the recipe's `table`, in Python. */
const ENGINES = {
  Spark: 'table.columns, [row.asDict() for row in table.collect()]',
  DuckDB: 'table.columns, [dict(zip(table.columns, row)) for row in table.fetchall()]',
  Polars: 'table.columns, table.to_dicts()',
  pyarrow: 'table.column_names, table.to_pylist()',
};

/** Adds lines to a recipe's job, the last of which is an expression. Gives its value. */
async function evaluate({ job, commands }: Recipe, ...lines: string[]): Promise<unknown> {
  const report = ['import json', ...lines.slice(0, -1), `print("RESULT", json.dumps(${lines.at(-1) ?? ''}))`];
  const { stdout } = await run({ job: job + report.join('\n'), commands });
  return JSON.parse(/^RESULT (.*)$/m.exec(stdout)?.[1] ?? '');
}

function tableThrough(engine: keyof typeof ENGINES, name: string): Promise<unknown> {
  return evaluate(
    recipeFor(engine, name),
    'from hashlib import md5',
    `columns, rows = ${ENGINES[engine]}`,
    'rows = [[row["id"], row["year"], row["city"], md5(row["payload"].encode()).hexdigest()] for row in rows]',
    '{"columns": sorted(columns), "rows": sorted(rows)}',
  );
}

describe.each(Object.keys(ENGINES) as (keyof typeof ENGINES)[])('%s', (engine) => {
  it.each<[string, string, Row[]]>([
    ['a Hive-partitioned dataset with awkward keys', 'events', hive.rows],
    ['a transformed dataset', 'recent.rows', hive.rows.filter(([id]) => id >= 10)],
    ['the columns of a transformed dataset with no rows', 'no-rows', []],
  ])('reads %s', async (_what, name, rows) => {
    expect(await tableThrough(engine, name)).toEqual({ columns: COLUMNS, rows });
  });
});

describe.each([
  ['boto3', ['copy']],
  ['AWS CLI', ['copy', 'mirror']],
  ['rclone', ['copy']],
])('%s', (client, folders) => {
  const served = async (name: string): Promise<[string, Buffer][]> =>
    Promise.all((await larder.keys(name)).map(async (key) => [key, await larder.read(name, key)]));

  it.each<[string, string, () => Promise<Iterable<[string, Buffer]>>]>([
    ['a Hive-partitioned dataset with awkward keys', 'events', () => Promise.resolve(hive.files)],
    [
      'keys that look like queries and globs',
      'odd',
      () => Promise.resolve(ODD_KEYS.map((key) => [key, Buffer.from(key)])),
    ],
    ['a transformed dataset', 'recent.rows', () => served('recent.rows')],
  ])('copies %s', async (_what, name, files) => {
    const { dir } = await run(recipeFor(client, name));
    const expected = digestsOf(await files());
    expect(expected).not.toEqual({});
    for (const folder of folders) expect(await digestsUnder(join(dir, folder))).toEqual(expected);
  });
});

describe("a job's other buckets still work", () => {
  it('in Spark, as does a second dataset', async () => {
    const { job, commands } = recipeFor('Spark', 'events');
    const settings = [
      `endpoint=${origin.endpoint}`,
      'endpoint.region=us-east-1',
      'path.style.access=true',
      `access.key=${LAKE_KEY.accessKeyId}`,
      `secret.key=${LAKE_KEY.secretAccessKey}`,
    ].map((setting) => `--conf spark.hadoop.fs.s3a.${setting}`);
    const submit = `larder env many --for spark >> larder.properties\nspark-submit ${settings.join(' ')}`;
    const answers = await evaluate(
      { job, commands: commands.replace('spark-submit', submit) },
      'other = spark.read.csv("s3a://lake/other/", header=True)',
      '[table.count(), other.first().n, len(spark.read.text("s3a://many/").inputFiles())]',
    );
    expect(answers).toEqual([hive.rows.length, '42', MANY_KEYS.length]);
  });

  it('in DuckDB', async () => {
    const key = `KEY_ID '${LAKE_KEY.accessKeyId}', SECRET '${LAKE_KEY.secretAccessKey}'`;
    const place = `ENDPOINT '${new URL(origin.endpoint).host}', REGION 'us-east-1', URL_STYLE 'path', USE_SSL false`;
    const answers = await evaluate(
      recipeFor('DuckDB', 'events'),
      `duckdb.sql("CREATE SECRET (TYPE s3, ${key}, ${place})")`,
      `[len(table), duckdb.sql("FROM 's3://lake/other/a.csv'").fetchone()[0]]`,
    );
    expect(answers).toEqual([hive.rows.length, 42]);
  });
});

describe('a listing of several pages is whole', () => {
  const python = 'larder env many --for python > larder_env.py\npython -c';
  const rclone = 'RCLONE_S3_PROVIDER=Other RCLONE_S3_ENV_AUTH=true RCLONE_S3_ENDPOINT="$AWS_ENDPOINT_URL" rclone';

  it.each([
    ['the AWS CLI', 'eval "$(larder env many)"\naws s3 ls s3://many/'],
    ['rclone', `eval "$(larder env many)"\n${rclone} lsf :s3:many`],
    [
      'DuckDB',
      `larder env many --for duckdb > larder.sql\npython -c "import duckdb
duckdb.sql(open('larder.sql').read())
for file, in duckdb.sql(\\"FROM glob('s3://many/*')\\").fetchall(): print(file)"`,
    ],
    [
      'pyarrow',
      `${python} "from pyarrow import fs; from larder_env import pyarrow_options
for file in fs.S3FileSystem(**pyarrow_options).get_file_info(fs.FileSelector('many')): print(file.path)"`,
    ],
  ])('in %s', async (_client, commands) => {
    const { stdout } = await run({ job: '', commands });
    expect(stdout.match(/é .*/g)?.sort()).toEqual(MANY_KEYS);
  });
});

describe('the AWS CLI', () => {
  const aws = async (name: string, ...commands: string[]): Promise<string> =>
    (await run({ job: '', commands: [`eval "$(larder env ${name})"`, ...commands].join('\n') })).stdout;

  it("lists the key's bucket, and the folders in it", async () => {
    const listed = await aws('events', 'aws s3 ls', 'aws s3 ls s3://events/year=2026/');
    expect(listed.split('\n').map((line) => line.replace(/^[\d :-]+/, ''))).toEqual([
      'events',
      'PRE city=x+y/',
      'PRE city=東京/',
      '',
    ]);
  });

  it('finds nothing to copy in a second sync', async () => {
    expect(await aws('events', 'aws s3 sync --quiet s3://events/ mirror', 'aws s3 sync s3://events/ mirror')).toBe('');
  });

  it('presigns URLs that need no key, with either version of signature', async () => {
    const key = 'year=2025/city=a%2Fb 100%25/50%.parquet';
    const presign = `aws s3 presign ${shellWord(`s3://events/${key}`)}`;
    const version4 =
      "printf '[default]\\ns3 =\\n  signature_version = s3v4\\n' > config; export AWS_CONFIG_FILE=config";
    const urls = (await aws('events', presign, version4, presign)).trim().split('\n');
    expect(urls).toEqual([expect.stringContaining('AWSAccessKeyId='), expect.stringContaining('X-Amz-Signature=')]);
    for (const url of urls) {
      expect(Buffer.from(await (await fetch(url)).arrayBuffer())).toEqual(hive.files.get(key));
      expect((await fetch(url.replace('year%3D2025', 'year%3D2026'))).status).toBe(403);
    }
  });

  it('is told that it cannot write', async () => {
    await expect(aws('events', 'aws s3 cp job.py s3://events/')).rejects.toThrow(/MethodNotAllowed.*read-only/);
  });
});

it('pyarrow waits out a source that is slower than its timeout', async () => {
  const [key = ''] = [...hive.files.keys()].filter((each) => each.endsWith('.parquet'));
  await larder.apply(dataset('slow', fromLake('hive/')));
  await larder.waitFor('slow', 'Ready');
  origin.inject({ kind: 'slow', delayMs: 4000, key: `hive/${key}` });
  const table = await tableThrough('pyarrow', 'slow').finally(() => origin.heal());
  expect(table).toEqual({ columns: COLUMNS, rows: hive.rows });
  const slowDowns = async (): Promise<number> =>
    (await larder.metrics('shared')).sum('larder_errors_total', { dataset: 'slow', kind: 'busy' });
  await expect.poll(slowDowns, WAIT).toBeGreaterThan(0);
});
