import { readFile } from 'node:fs/promises';
import { describe, expect, it } from 'vitest';
import { countRows, isTable, previewTable } from '../../../src/transform/inspect.ts';
import { openRig } from './rig.ts';

const rig = await openRig();
const parquet = (select: string): Promise<Buffer> => rig.duckdb.parquet(select);

describe('Hive-style folders', () => {
  it('become columns, with escapes and the default partition undone', async () => {
    const file = await parquet('SELECT 1 AS n');
    const table = await rig.read({
      'year=2025/day=2025-01-02/city=S%C3%A3o%20Paulo%2F1/000000_0': file,
      "year=__HIVE_DEFAULT_PARTITION__/day=2025-01-03/city=it's 100%/a.parquet": file,
    });
    expect(table.types).toEqual({ n: 'INTEGER', year: 'BIGINT', day: 'DATE', city: 'VARCHAR' });
    expect(table.rows).toEqual([
      { n: 1, year: '2025', day: '2025-01-02', city: 'São Paulo/1' },
      { n: 1, year: null, day: '2025-01-03', city: "it's 100%" },
    ]);
  });

  it('have the type of the whole table in a query on one file', async () => {
    const table = await rig.table({ 'k=1/a.csv': 'v\nx\n', 'k=02/a.csv': 'v\ny\n' });
    const { bytes } = await rig.run('FROM source', { ...table, files: table.files.slice(0, 1) });
    expect(await rig.duckdb.read([bytes])).toEqual([{ v: 'x', k: '1' }]);
  });

  it.each([
    ['csv', (): string => 'file_index\n7\n'],
    ['jsonl', (): string => '{"file_index":7}'],
    ['parquet', (): Promise<Buffer> => parquet('SELECT 7 AS file_index')],
  ])("stay with their rows in %s files that have a column of DuckDB's own", async (extension, content) => {
    const { rows } = await rig.read({
      [`k=a/f.${extension}`]: await content(),
      [`k=b/f.${extension}`]: await content(),
    });
    expect(rows.map(({ k }) => k)).toEqual(['a', 'b']);
  });
});

describe('Parquet files of one table', () => {
  it('are matched by name, widened and filled with NULL', async () => {
    const table = await rig.read({
      'a.parquet': await parquet(`SELECT 1 AS c1, 1.5 AS c0, {x: 1} AS s, DATE '2025-01-02' AS t`),
      'b.parquet': await parquet(`SELECT 100.25 AS C0, 5000000000 AS c1, {y: 'a', x: 2} AS s`),
    });
    expect(table.types).toMatchObject({ c0: 'DECIMAL(5,2)', c1: 'BIGINT' });
    expect(table.rows).toEqual([
      { c1: '1', c0: '1.50', s: { x: 1, y: null }, t: '2025-01-02' },
      { c1: '5000000000', c0: '100.25', s: { x: 2, y: 'a' }, t: null },
    ]);
  });

  it('are refused when their types clash, until one is declared', async () => {
    const files = { 'a.parquet': await parquet('SELECT 1 AS v'), 'b.parquet': await parquet(`SELECT 'x' AS v`) };
    await expect(rig.read(files)).rejects.toThrow(
      /"v" is INTEGER in a\.parquet but VARCHAR in b\.parquet.*columnTypes/,
    );
    expect((await rig.read(files, { columnTypes: { v: 'VARCHAR' } })).rows).toEqual([{ v: '1' }, { v: 'x' }]);
  });

  it('take the type of a column that pyarrow wrote with none from the other files', async () => {
    const untyped = await readFile(new URL('../../fixtures/untyped-column.parquet', import.meta.url));
    const { rows } = await rig.read({
      'a.parquet': untyped,
      'b.parquet': await parquet(`SELECT DATE '2025-01-02' AS v`),
    });
    expect(rows.map(({ v }) => v)).toEqual([null, '2025-01-02']);
  });

  it('never lose the digits of a whole number to a double', async () => {
    const files = { 'a.parquet': await parquet('SELECT 9007199254740993 AS v'), 'b.csv': 'v\n0.5\n' };
    await expect(rig.read(files)).rejects.toThrow(/a\.parquet, column "v": "9007199254740993" would lose digits/);
  });
});

it('refuses files that have no column in common', async () => {
  await expect(rig.read({ 'a.csv': 'x\n1\n', 'b.csv': 'y\n1\n' })).rejects.toThrow(/b\.csv has no column in common/);
});

it('refuses files whose columns differ only in case and come in opposite orders', async () => {
  const first = { 'a.jsonl': '{"userId":1,"userid":2}' };
  const { rows } = await rig.read({ ...first, 'b.jsonl': '{"n":0,"userId":3,"userid":4}' });
  expect(rows.map(({ userId }) => userId)).toEqual(['1', '3']);
  await expect(rig.read({ ...first, 'b.jsonl': '{"userid":4,"userId":3}' })).rejects.toThrow(
    /"userid" and "userId" differ only in case, and a\.jsonl and b\.jsonl have them in opposite orders/,
  );
});

it("keeps a table's profile when a file that fits is added", async () => {
  const files = { 'k=1/a.csv': 'n,d\n1.5,13/01/2025\n' };
  const grown = await rig.table({ ...files, 'k=2/a.csv': 'D,N\n01/02/2025,2\n', 'k=3/a.csv': 'n\n3.25\n' });
  expect(grown.profile).toBe((await rig.table(files)).profile);
});

it('skips bookkeeping files', () => {
  const skipped = ['_SUCCESS', 'a/.part-0.crc', 'a.parquet.crc', '_temporary/0/a.csv', 'a/', 'a_$folder$', 'README.md'];
  expect(skipped.filter((key) => rig.engine.isData(key))).toEqual([]);
  expect(['a_b.csv', '_k=1/a.csv', '000000_0'].filter((key) => !rig.engine.isData(key))).toEqual([]);
});

describe('a result', () => {
  const AWKWARD = `SELECT sum(9223372036854775807) AS total, 255::UTINYINT AS byte, 18446744073709551615::UBIGINT AS big,
    TIMESTAMP_NS '2025-01-02 03:04:05.123456' AS ns, '00000000-0000-0000-0000-000000000001'::UUID AS id,
    TIME '10:30' AS at, INTERVAL 2 DAY AS span, [1::HUGEINT] AS list, {u: 1::UINTEGER} AS struct, (1, 'a') AS pair,
    '{}'::JSON AS doc, 'a'::ENUM('a') AS choice, 1 AS twice, 2 AS TWICE FROM source`;

  it('has only types that every engine reads, and distinct names', async () => {
    const { columns, bytes } = await rig.run(AWKWARD, await rig.table({ 'a.csv': 'n\n1\n2\n' }));
    expect(await rig.duckdb.read([bytes])).toEqual([
      {
        total: '18446744073709551614',
        byte: 255,
        big: '18446744073709551615',
        ns: '2025-01-02 03:04:05.123456',
        id: '00000000-0000-0000-0000-000000000001',
        at: '10:30:00',
        span: '2 days',
        list: ['1'],
        struct: { u: '1' },
        pair: { v1: 1, v2: 'a' },
        doc: '{}',
        choice: 'a',
        twice: 1,
        TWICE_1: 2,
      },
    ]);
    const stored = await rig.duckdb.read([bytes], 'SELECT column_type FROM (DESCRIBE result)');
    expect(stored.map(({ column_type }) => column_type as string).join()).toBe(
      'DECIMAL(38,0),SMALLINT,DECIMAL(20,0),TIMESTAMP,VARCHAR,VARCHAR,VARCHAR,DECIMAL(38,0)[],STRUCT(u BIGINT),' +
        'STRUCT(v1 INTEGER, v2 VARCHAR),VARCHAR,VARCHAR,INTEGER,INTEGER',
    );
    expect(columns.at(-1)).toEqual({ name: 'TWICE_1', type: 'INTEGER' });
  });

  it('has its schema when it has no rows', async () => {
    const table = await rig.table({ 'a.csv': 'n\n1\n', 'b.csv': '' });
    const { rows, bytes } = await rig.run('FROM source', { ...table, files: table.files.slice(1) });
    expect(rows).toBe(0);
    expect(await rig.duckdb.read([bytes], 'DESCRIBE result')).toMatchObject([
      { column_name: 'n', column_type: 'BIGINT' },
    ]);
  });

  it('keeps the order that the query asks for, over many row groups', async () => {
    const sql = 'SELECT range * 7919 % 300000 AS n FROM range(300000) ORDER BY n DESC; -- a comment';
    const { bytes } = await rig.run(sql);
    const check =
      'SELECT bool_and(n + place = 300000) AS sorted FROM (SELECT n, row_number() OVER () AS place FROM result)';
    expect(await rig.duckdb.read([bytes], check)).toEqual([{ sorted: true }]);
  });

  it('joins named tables, whatever their names', async () => {
    const orders = await rig.table({ 'a.csv': 'id,who\n1,7\n' }, {}, 'eu.orders-1');
    const people = await rig.table({ 'a.jsonl': '{"id":7,"name":"Al"}' }, {}, 'people');
    const { bytes } = await rig.run(
      'SELECT o.id, name FROM "eu.orders-1" o JOIN People p ON who = p.id',
      orders,
      people,
    );
    expect(await rig.duckdb.read([bytes])).toEqual([{ id: '1', name: 'Al' }]);
  });
});

it('previews and counts files for the command line', async () => {
  const options = { format: 'auto' } as const;
  const { files } = await rig.table({ 'a.csv': 'n,s\n1,\n2,b\n', 'b.csv': 'n,s\n3,c\n' });
  expect(await previewTable(files, options, 1)).toEqual({
    columns: [
      { name: 'n', type: 'BIGINT' },
      { name: 's', type: 'VARCHAR' },
    ],
    rows: [['1', null]],
  });
  expect(await countRows(files, options)).toBe(3);
  expect(['a.CSV.gz', 'a.png', '_a.csv'].map((key) => isTable(key, options))).toEqual([true, false, false]);
});
