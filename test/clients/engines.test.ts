import { beforeAll, describe, expect, it } from 'vitest';
import { WAIT } from '../support/larder.ts';
import { COLUMNS, type Row } from './hive-table.ts';
import { LAKE_KEY, MANY_KEYS, startLake } from './lake.ts';
import { type Recipe, recipeFor } from './recipes.ts';

const { hive, origin, larder, run } = await startLake();

const TABLES: [what: string, dataset: string, rows: Row[]][] = [
  ['a Hive-partitioned dataset with awkward keys', 'events', hive.rows],
  ['a transformed dataset', 'recent.rows', hive.rows.filter(([id]) => id >= 10)],
  ['the columns of a transformed dataset with no rows', 'no-rows', []],
];

const SUMMARY = `
import json
from hashlib import md5

def summary(columns, rows):
    rows = [[row["id"], row["year"], row["city"], md5(row["payload"].encode()).hexdigest()] for row in rows]
    return {"columns": sorted(columns), "rows": sorted(rows)}
`;

/** The summary of the `table` that each engine's recipe ends with. */
const SUMMARY_IN = {
  Spark: 'summary(table.columns, table.collect())',
  DuckDB: 'summary(table.columns, [dict(zip(table.columns, row)) for row in table.fetchall()])',
  Polars: 'summary(table.columns, table.to_dicts())',
  pyarrow: 'summary(table.column_names, table.to_pylist())',
};

/** The value of a Python expression at the end of a recipe's job. */
async function evaluate({ job, commands }: Recipe, expression: string): Promise<unknown> {
  const { stdout } = await run({ job: `${job}${SUMMARY}\nprint("RESULT", json.dumps(${expression}))\n`, commands });
  return JSON.parse(/^RESULT (.*)$/m.exec(stdout)?.[1] ?? '');
}

describe.each(['DuckDB', 'Polars', 'pyarrow'] as const)('%s', (engine) => {
  it.each(TABLES)('reads %s', async (_what, name, rows) => {
    expect(await evaluate(recipeFor(engine, name), SUMMARY_IN[engine])).toEqual({ columns: COLUMNS, rows });
  });
});

describe('Spark', () => {
  let answers: Record<string, unknown>;

  // One job asks everything, since Spark takes longer to start than all the other clients take to finish.
  beforeAll(async () => {
    const { job, commands } = recipeFor('Spark', 'events');
    const lakeSettings = [
      `endpoint=${origin.endpoint}`,
      'endpoint.region=us-east-1',
      'path.style.access=true',
      `access.key=${LAKE_KEY.accessKeyId}`,
      `secret.key=${LAKE_KEY.secretAccessKey}`,
    ].map((setting) => `--conf spark.hadoop.fs.s3a.${setting}`);
    const submit = `for name in recent.rows no-rows many; do larder env $name --for spark >> larder.properties; done
      spark-submit ${lakeSettings.join(' ')}`;
    const questions = `{
      "events": ${SUMMARY_IN.Spark},
      **{name: ${SUMMARY_IN.Spark} for name in ["recent.rows", "no-rows"] for table in [spark.read.parquet(f"s3a://{name}/")]},
      "many": len(spark.read.text("s3a://many/").inputFiles()),
      "lake": spark.read.csv("s3a://lake/other/", header=True).first().n,
    }`;
    answers = (await evaluate(
      { job, commands: commands.replace('spark-submit', submit) },
      questions,
    )) as typeof answers;
  });

  it.each(TABLES)('reads %s', (_what, name, rows) => {
    expect(answers[name]).toEqual({ columns: COLUMNS, rows });
  });

  it('lists more than one page of files', () => {
    expect(answers.many).toBe(MANY_KEYS.length);
  });

  it("still reads the job's other buckets", () => {
    expect(answers.lake).toBe('42');
  });
});

it('DuckDB still reads other buckets', async () => {
  const { job, commands } = recipeFor('DuckDB', 'events');
  const key = `KEY_ID '${LAKE_KEY.accessKeyId}', SECRET '${LAKE_KEY.secretAccessKey}'`;
  const place = `ENDPOINT '${new URL(origin.endpoint).host}', REGION 'us-east-1', URL_STYLE 'path', USE_SSL false`;
  const answers = await evaluate(
    { job: `${job}duckdb.sql("CREATE SECRET (TYPE s3, ${key}, ${place})")`, commands },
    `[len(table), duckdb.sql("FROM 's3://lake/other/a.csv'").fetchone()[0]]`,
  );
  expect(answers).toEqual([hive.rows.length, 42]);
});

it('DuckDB lists more than one page of files', async () => {
  const { commands } = recipeFor('DuckDB', 'many');
  const job = 'import duckdb\nduckdb.sql(open("larder.sql").read())';
  const files = await evaluate({ job, commands }, `duckdb.sql("FROM glob('s3://many/*')").fetchall()`);
  expect(files).toEqual(MANY_KEYS.map((key) => [`s3://many/${key}`]));
});

it('pyarrow waits out a source that is slower than its timeout', async () => {
  origin.inject({ kind: 'slow', delayMs: 4000, key: `hive/${[...hive.files.keys()].at(-1) ?? ''}` });
  const table = await evaluate(recipeFor('pyarrow', 'slow'), SUMMARY_IN.pyarrow).finally(() => origin.heal());
  expect(table).toEqual({ columns: COLUMNS, rows: hive.rows });
  const slowDowns = async (): Promise<number> =>
    (await larder.metrics('shared')).sum('larder_errors_total', { dataset: 'slow', kind: 'busy' });
  await expect.poll(slowDowns, WAIT).toBeGreaterThan(0);
});

it('Polars and pyarrow need only the variables of the Secret', async () => {
  const commands = 'eval "$(larder env events)"\nunset AWS_DEFAULT_REGION AWS_ALLOW_HTTP\npython job.py';
  const counts = await evaluate(
    { job: 'import polars, pyarrow.dataset', commands },
    `[
      len(polars.read_parquet("s3://events/**/*.parquet")),
      pyarrow.dataset.dataset("s3://events/?region=us-east-1").count_rows(),
    ]`,
  );
  expect(counts).toEqual([hive.rows.length, hive.rows.length]);
});
