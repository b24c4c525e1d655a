import fc from 'fast-check';
import { expect, it } from 'vitest';
import { NEVER, openRig } from './rig.ts';

const rig = await openRig();
const isNarrow = async (sql: string, tables = [['source']]): Promise<boolean> =>
  (await rig.engine.analyze(sql, tables, NEVER)).narrow;

it.each([
  'FROM source',
  "SELECT * EXCLUDE (a) FROM source s WHERE year(ts) = 2025 AND b IN (1, 2) AND c NOT LIKE 'x%';",
  'SELECT nullif(a, 1), CASE WHEN a BETWEEN 1 AND 1e999 THEN b::DATE END, unnest(l), [x + 1 FOR x IN l] FROM source',
])('%s is narrow', async (sql) => {
  expect(await isNarrow(sql)).toBe(true);
});

it.each([
  'SELECT count(*) FROM source',
  'SELECT a FROM source GROUP BY ALL',
  'SELECT a FROM source GROUP BY ()',
  'SELECT 1 FROM source HAVING true',
  'SELECT geomean(a) FROM source',
  'SELECT a.sum() FROM source',
  'SELECT * REPLACE (max(a) AS a) FROM source',
  'SELECT row_number() OVER () FROM source',
  'SELECT DISTINCT a FROM source',
  'FROM source LIMIT 1',
  'FROM source OFFSET 1',
  'FROM source ORDER BY a',
  'FROM source USING SAMPLE 1',
  'FROM source TABLESAMPLE 10%',
  'FROM source WHERE a > (SELECT avg(a) FROM source)',
  'FROM source a JOIN source b USING (k)',
  'FROM source UNION ALL SELECT 1',
  'WITH source AS (SELECT 1) FROM source',
  'SELECT 1',
  'SELECT random() FROM source',
  'SELECT now() FROM source',
  'SELECT current_date FROM source',
  'SELECT age(ts) FROM source',
  'SELECT ago(INTERVAL 1 DAY) FROM source',
  'SELECT no_such_function(a) FROM source',
])('%s is wide', async (sql) => {
  expect(await isNarrow(sql)).toBe(false);
});

it('takes a query over several tables for wide', async () => {
  expect(await isNarrow('FROM a', [['a'], ['b']])).toBe(false);
});

/** Mostly the usual part, so that about half of the queries have nothing wide in them. */
function mostly(usual: string[], rare: string[]): fc.Arbitrary<string> {
  return fc.oneof(
    { arbitrary: fc.constantFrom(...usual), weight: 4 },
    { arbitrary: fc.constantFrom(...rare), weight: 1 },
  );
}

const queries = fc
  .tuple(
    mostly(
      ['*', 'k, a + b AS c', 'upper(s) AS s, nullif(a, 1) AS a', 'unnest([a, k]) AS u', 'list_sum([a, k]) AS t'],
      ['DISTINCT s', 'max(a) AS a', 'rank() OVER (ORDER BY a) AS r', 'round(wavg(a, k)) AS w'],
    ),
    mostly(['source'], ['(FROM source ORDER BY ALL LIMIT 2)', 'source SEMI JOIN source o ON source.a = o.k']),
    mostly(
      ['', 'WHERE a > 1', 'WHERE k = 2 OR s IS NULL', "WHERE s LIKE 'x%' AND b < 2", 'WHERE false'],
      ['WHERE a = (SELECT min(a) FROM source)', 'QUALIFY count(*) OVER () > 3', 'ORDER BY ALL LIMIT 1'],
    ),
  )
  .map(([select, from, rest]) => `SELECT ${select} FROM ${from} ${rest}`)
  .filter((sql) => !/(max|wavg)\(.*QUALIFY/.test(sql));

const row = fc.tuple(fc.nat(3), fc.constantFrom('', '1', '2.5'), fc.constantFrom('', 'x', 'xy', '007'));
const inputs = fc.array(fc.array(row, { maxLength: 4 }), { minLength: 2, maxLength: 3 });

it('gives the rows that plain DuckDB gives on the whole input, however the query is run', async () => {
  const verdicts = new Set<boolean>();
  const sorted = (rows: object[]): string[] => rows.map((each) => JSON.stringify(each)).sort();
  const property = fc.asyncProperty(queries, inputs, async (sql, generated) => {
    // The first file fixes the types, which the others may not show.
    const files = [[[0, '0.5', 'y'] as const], ...generated];
    const table = await rig.table(
      Object.fromEntries(files.map((rows, k) => [`k=${k}/f.csv`, ['a,b,s', ...rows.map((r) => r.join())].join('\n')])),
      { csv: { skipUnitRows: 0 } },
    );
    const narrow = await isNarrow(sql);
    verdicts.add(narrow);
    const parts = narrow ? table.files.map((file) => [file]) : [table.files];
    const results = await Promise.all(parts.map((part) => rig.run(sql, { ...table, files: part })));

    const values = files.flatMap((rows, k) =>
      rows.map(([a, b, s]) => `(${a}::BIGINT, ${b || 'NULL'}::DOUBLE, nullif('${s}', ''), ${k}::BIGINT)`),
    );
    const whole = await rig.duckdb.rows(`WITH source(a, b, s, k) AS (VALUES ${values.join()}) FROM (${sql})`);
    expect(sorted(await rig.duckdb.read(results.map(({ bytes }) => bytes)))).toEqual(sorted(whole));
    expect(new Set(results.map(({ columns }) => JSON.stringify(columns))).size).toBe(1);
  });
  await fc.assert(property, { seed: 5, numRuns: 30 });
  expect(verdicts.size).toBe(2);
});
