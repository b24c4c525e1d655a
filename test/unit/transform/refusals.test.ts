import { readFile } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { COUNTERPARTS } from '../../../src/transform/child/spark-dialect.ts';
import { openRig } from './rig.ts';

const rig = await openRig();
const source = await rig.table({ 'a.csv': 'a,s\n1,x\n' });

describe('a file of another format', () => {
  it.each([
    ['a.avro', 'an Avro file'],
    ['a.xlsx', 'an Excel workbook (xlsx)'],
    ['a.zip', 'a zip archive'],
    ['a.tar.gz', 'a tar archive'],
    ['a.csv.xz', 'compressed with xz'],
  ])('%s is named as %s, whatever its extension and format say', async (name, what) => {
    const bytes = await readFile(new URL(`../../fixtures/other-formats/${name}`, import.meta.url));
    await expect(rig.read({ [name]: bytes })).rejects.toThrow(`${name} is ${what},`);
    for (const format of ['csv', 'json', 'parquet'] as const) {
      await expect(rig.read({ 'b.csv': bytes }, { format })).rejects.toThrow(`b.csv is ${what},`);
    }
  });

  it('is Parquet inside gzip', async () => {
    const files = { 'a.parquet.gz': gzipSync(await rig.duckdb.parquet('SELECT 1')) };
    await expect(rig.read(files)).rejects.toThrow('a.parquet.gz is a Parquet file that was compressed as a whole');
  });

  it.each(['ORC', 'Obj', 'PK', 'PARENT', 'SEQ', 'BZh1', 'ARROW1'])(
    'is not a CSV whose header starts %s',
    async (name) => {
      expect((await rig.read({ 'a.csv': `${name},b\nx,ORC\n` })).rows).toEqual([{ [name]: 'x', b: 'ORC' }]);
    },
  );
});

describe('a query that fails on the data', () => {
  it('names the Parquet file and the column that are damaged', async () => {
    const whole = await rig.duckdb.parquet('SELECT range AS n FROM range(1000)');
    const table = await rig.table({ 'a.parquet': whole, 'b.parquet': Buffer.from(whole).fill(0xff, 5, 40) });
    await expect(rig.run('SELECT sum(n) FROM source', table)).rejects.toThrow(/^b\.parquet, column "n" cannot be read/);
  });

  it('names its file, if it has only one', async () => {
    await expect(rig.run('SELECT sqrt(-a) FROM source', source)).rejects.toThrow(/a\.csv: .*negative number/);
  });
});

describe("a query in Spark's dialect", () => {
  it.each([
    ['SELECT `a` FROM source', 'line 1, column 8: Quote a name with double quotes'],
    ["SELECT '`',\n`a b` FROM source", 'line 2, column 1: Quote a name with double quotes'],
    ['SELECT a FROM `source`', 'column 15: Quote a name with double quotes'],
    ['SELECT NVL(a, 0) FROM source', 'column 8: There is no function nvl(). The nearest is coalesce().'],
    ['FROM explode([1])', 'The nearest is unnest().'],
    ['SELECT xxhash64(a) FROM source', 'xxhash64 does not exist'],
    ['SELECT datediff(current_date, current_date)', 'No function matches'],
    ["FROM source WHERE s RLIKE 'x'", 'write regexp_matches()'],
    ['SELECT a FROM source LATERAL VIEW explode(a) AS b', 'write unnest()'],
    ['SELECT array(1, 2)', 'write [1, 2]'],
    ['FROM source WHERE a <=> 1', 'write IS NOT DISTINCT FROM'],
  ])("%j is pointed to DuckDB's", async (sql, advice) => {
    const run = rig.run(sql, source);
    await expect(run).rejects.toThrow(advice);
    await expect(run).rejects.toThrow("DuckDB's dialect");
  });

  it('is not suspected for a backtick in text, a name or a comment', async () => {
    const run = rig.run('SELECT \'`\', $$`$$, 1 AS "`", missing FROM source -- `', source);
    await expect(run).rejects.toThrow(/"missing" not found(?!.*dialect)/);
  });

  it('is told of functions that DuckDB has, in place of ones that it lacks', async () => {
    const rows = await rig.duckdb.rows('SELECT function_name FROM duckdb_functions()');
    const known = new Set([...rows.map(({ function_name: name }) => name), 'coalesce']);
    expect(Object.entries(COUNTERPARTS).filter(([spark, duckdb]) => known.has(spark) || !known.has(duckdb))).toEqual(
      [],
    );
  });
});
