import { describe, expect, it } from 'vitest';
import { readingOf } from '../../../src/tables/schema/reading.ts';
import { type Files, openRig, type Options } from './rig.ts';

const rig = await openRig();

const SPARK_PART = 'part-00000-0b1c2d3e-4f50-4172-8394-a5b6c7d8e9f0-c000.csv';
const lines = (count: number, line: (n: number) => string): string =>
  Array.from({ length: count }, (_, n) => `${line(n)}\n`).join('');
const valuesOf = async (files: Files | string, options?: Options): Promise<unknown[][]> =>
  (await rig.read(typeof files === 'string' ? { 'a.csv': files } : files, options)).rows.map((row) =>
    Object.values(row),
  );

describe('a file is read as the whole of it shows', () => {
  it.each<[string, Files | string, unknown[][]]>([
    [
      "Spark's quote at a field's end",
      'k,size\na,"27\\""\nb,x\nc,"32\\""\n',
      [
        ['a', '27"'],
        ['b', 'x'],
        ['c', '32"'],
      ],
    ],
    [
      "Spark's backslashes",
      'k,v\na,"\\"x\\", \\\\"\nb,c:\\d\n',
      [
        ['a', '"x", \\'],
        ['b', 'c:\\d'],
      ],
    ],
    [
      'a backslash before a closing quote',
      'k,v\na,"c:\\d,e\\"\nb,"f\\""g"\n',
      [
        ['a', 'c:\\d,e\\'],
        ['b', 'f\\"g'],
      ],
    ],
    [
      'quotes that enclose no field',
      { 'a.tsv': 'k\tv\na\t"Al" Ng\nb\t5\'11""\n' },
      [
        ['a', '"Al" Ng'],
        ['b', '5\'11""'],
      ],
    ],
    ['a quoted empty field in one column', 'a\n1\n""\n\n3\n', [['1'], [null], ['3']]],
    [
      "Spark's rows of NULLs",
      { [SPARK_PART]: 'k,n\n,\nTotal,1\n,\n' },
      [
        [null, null],
        ['Total', '1'],
        [null, null],
      ],
    ],
    [
      'values that start with a space',
      `k,v\n${lines(4, (n) => `${n}, x`)}`,
      ['0', '1', '2', '3'].map((n) => [n, ' x']),
    ],
    [
      'codes that look like dates',
      'a,b,c,d\n20-11-45,10.11.12,2024.1.15,4711-1-2\n',
      [['20-11-45', '10.11.12', '2024.1.15', '4711-1-2']],
    ],
    ['a space after a quoted comma', 'k\n x\n"a, b"\n', [[' x'], ['a, b']]],
    ['a short date with a time of day', 'd\n25.03.25 13:05\n', [['2025-03-25 13:05:00']]],
    [
      'small numbers that add up by chance',
      'k,n\na,1\nb,2\nc,3\n',
      [
        ['a', '1'],
        ['b', '2'],
        ['c', '3'],
      ],
    ],
    [
      'a category named total',
      'k,n\ntotal,1\nx,5\ntotal,2\n',
      [
        ['total', '1'],
        ['x', '5'],
        ['total', '2'],
      ],
    ],
    ['a title that is set apart from words', 'Staff\n\nname,city\nAl,Oslo\n', [['Al', 'Oslo']]],
    [
      'mixed kinds in a list',
      { 'a.jsonl': '{"l":[{"v":"red"},{"v":["S","M"]}]}\n{"l":[{"v":{"w":2}}]}' },
      [[[{ v: 'red' }, { v: '["S","M"]' }]], [[{ v: '{"w":2}' }]]],
    ],
    [
      'long numbers among fractions',
      {
        'a.jsonl':
          '{"a":9007199254740993,"l":[0.5,9007199254740993],"o":{"id":9007199254740993,"x":1}}\n{"a":0.5,"o":{"x":0.5}}',
      },
      [
        ['9007199254740993', ['0.5', '9007199254740993'], { id: '9007199254740993', x: 1 }],
        ['0.5', null, { id: null, x: 0.5 }],
      ],
    ],
  ])('%s', async (_what, files, rows) => {
    expect(await valuesOf(files)).toEqual(rows);
  });

  it("Spark's quoting, when the first quote is far into the file", async () => {
    const table = await rig.table({
      'a.csv': `id,v\n${lines(20_000, (n) => `${n},plain`)}-1,"27\\""\n-2,b\n-3,"\\"x"\n`,
    });
    const { bytes } = await rig.run('SELECT v FROM source WHERE id < 0', table);
    expect(await rig.duckdb.read([bytes])).toEqual([{ v: '27"' }, { v: 'b' }, { v: '"x' }]);
  });

  it('whole numbers of both signs in a list', async () => {
    expect((await rig.read({ 'a.jsonl': '{"l":[1,-1]}\n{"l":[2]}' })).types).toEqual({ l: 'BIGINT[]' });
  });
});

describe('where two readings fit, the dataset stalls and names the option', () => {
  it.each<[string, Files | string, RegExp, Options, unknown[][]]>([
    [
      'a header with one name',
      'name,,\nnut,oslo,x\n',
      /skipRows to 0 or 1/,
      { csv: { skipRows: 0, header: true } },
      [['nut', 'oslo', 'x']],
    ],
    [
      'one column with commas',
      'Home port\nOslo, Norway\nLima, Peru\n',
      /skipRows to 0 or 1/,
      { csv: { skipRows: 0 } },
      [['Oslo, Norway'], ['Lima, Peru']],
    ],
    [
      'a preamble as wide as the table',
      'Report,Sales\nYear,2025\n\nk,n\na,1\n',
      /skipRows to 0 or 3/,
      { csv: { skipRows: 3 } },
      [['a', '1']],
    ],
    [
      'a preamble with no gap',
      'Report,Sales\nBy,Al\nk,n\na,1\nb,5\n',
      /skipRows to 0 or 2/,
      { csv: { skipRows: 2 } },
      [
        ['a', '1'],
        ['b', '5'],
      ],
    ],
    [
      'a preamble above words',
      'Report,Staff\n\nname,city\nAl,Oslo\n',
      /skipRows to 0 or 2/,
      { csv: { skipRows: 2 } },
      [['Al', 'Oslo']],
    ],
    [
      'groups above the names',
      'Who,,What,\nk,n,m,o\na,1,2,x\nb,5,9,y\n',
      /skipRows to 1/,
      { csv: { skipRows: 1 } },
      [
        ['a', '1', '2', 'x'],
        ['b', '5', '9', 'y'],
      ],
    ],
    [
      "Spark's one column",
      { [SPARK_PART]: 'a;b\nc\n' },
      /csv\.delimiter/,
      { csv: { delimiter: ',', header: false } },
      [['a;b'], ['c']],
    ],
    [
      'a first row that recurs',
      'Al,Oslo\nBo,Oslo\n',
      /csv\.header/,
      { csv: { header: false } },
      [
        ['Al', 'Oslo'],
        ['Bo', 'Oslo'],
      ],
    ],
    [
      'a first row of codes',
      'A-1,x\nB-22,y\n',
      /csv\.header/,
      { csv: { header: false } },
      [
        ['A-1', 'x'],
        ['B-22', 'y'],
      ],
    ],
    [
      'a first row with a NULL',
      'x,\ny,5\n',
      /skipRows|csv\.header/,
      { csv: { header: false } },
      [
        ['x', null],
        ['y', '5'],
      ],
    ],
    [
      'a first row with a year',
      'x,1999\ny,5\n',
      /csv\.header/,
      { csv: { header: false } },
      [
        ['x', '1999'],
        ['y', '5'],
      ],
    ],
    [
      "Spark's file of words",
      { [SPARK_PART]: 'Al,Oslo\nBo,Lima\n' },
      /csv\.header/,
      { csv: { header: false } },
      [
        ['Al', 'Oslo'],
        ['Bo', 'Lima'],
      ],
    ],
    [
      'totals with no label',
      'k,n\na,1\nb,2\n,3\n',
      /skipFooterRows to 1/,
      { csv: { skipFooterRows: 1 } },
      [
        ['a', '1'],
        ['b', '2'],
      ],
    ],
    [
      'totals with any label',
      'k,n\na,100\nb,25.5\nYhteensä,125.5\n',
      /skipFooterRows to 1/,
      { csv: { skipFooterRows: 1 } },
      [
        ['a', 100],
        ['b', 25.5],
      ],
    ],
    [
      'totals in the second column',
      'id,k,n\n1,a,5\n,Total,5\n',
      /skipFooterRows to 1/,
      { csv: { skipFooterRows: 1 } },
      [['1', 'a', '5']],
    ],
    [
      'totals above a note',
      'k,n\na,5\nTotal,5\nDraft,\n',
      /skipFooterRows to 2/,
      { csv: { skipFooterRows: 2 } },
      [['a', '5']],
    ],
    [
      'stray quotes that pair up',
      { 'a.tsv': 'k\tv\na\t"x\nb\t27"\n' },
      /line 2.*csv\.quote/,
      { csv: { quote: '' } },
      [
        ['a', '"x'],
        ['b', '27"'],
      ],
    ],
    [
      'stray quotes that swallow rows',
      { 'a.tsv': 'k\tv\na\t"x\nb\t"y" z\n' },
      /line 2.*csv\.quote/,
      { csv: { quote: '' } },
      [
        ['a', '"x'],
        ['b', '"y" z'],
      ],
    ],
    ['a doubled backslash', 'k,v\na,"x,\\\\y"\n', /line 2.*csv\.escape/, { csv: { escape: '\\' } }, [['a', 'x,\\y']]],
    [
      'a row of empty fields',
      'k,n\na,1\n,\nb,5\n',
      /line 3.*keepEmptyRows/,
      { csv: { keepEmptyRows: true } },
      [
        ['a', '1'],
        [null, null],
        ['b', '5'],
      ],
    ],
    [
      'a separator that another file contradicts',
      { 'a.tsv': 'k\tn\nA\t1.234\n', 'b.tsv': 'k\tn\nB\t17,25\n' },
      /"n".*b\.tsv.*decimalSeparator/,
      { csv: { decimalSeparator: ',' } },
      [
        ['A', 1234],
        ['B', 17.25],
      ],
    ],
    [
      "a separator that another file's other column contradicts",
      { 'a.tsv': 'n\tm\n1.234\t1\n', 'b.tsv': 'n\tm\n5\t17,25\n' },
      /"n".*b\.tsv.*"m".*decimalSeparator/,
      { csv: { decimalSeparator: ',' } },
      [
        ['1234', 1],
        ['5', 17.25],
      ],
    ],
    [
      'a date order that another file contradicts',
      { 'a.csv': 'd\n01.02.2025\n', 'b.csv': 'd\n12.25.2025\n' },
      /"d".*b\.csv.*dateOrder/,
      { dateOrder: 'MDY' },
      [['2025-01-02'], ['2025-12-25']],
    ],
    [
      'columns as pandas writes them',
      { 'a.json': '{"n":{"1":9007199254740993,"0":null},"a/b":{"1":"x","0":"y"}}' },
      /json\.orient/,
      { json: { orient: 'columns' } },
      [
        ['1', '9007199254740993', 'x'],
        ['0', null, 'y'],
      ],
    ],
  ])('%s', async (_what, files, message, options, rows) => {
    const problem: unknown = await valuesOf(files).catch((error: unknown) => error);
    expect(problem).toMatchObject({ reason: 'AmbiguousInput', message: expect.stringMatching(message) as string });
    expect((problem as Error).message).toMatch(
      new RegExp(`^${typeof files === 'string' ? 'a.csv' : (Object.keys(files)[0] ?? '')}`),
    );
    expect(await valuesOf(files, options)).toEqual(rows);
  });
});

describe('a declared type', () => {
  const declared = async (type: string, values: string[], options?: Options): Promise<unknown[]> =>
    (
      await valuesOf(`v\n${values.map((value) => `"${value}"\n`).join('')}`, { ...options, columnTypes: { v: type } })
    ).flat();

  it.each<[string, string[], unknown[], Options?]>([
    [
      'TIMESTAMP',
      ['2025-03-01 23:30:00-05:00', '2025-03-01 23:30:00 Europe/Oslo', '2025-03-01 23:30:00'],
      ['2025-03-02 04:30:00', '2025-03-01 22:30:00', '2025-03-01 23:30:00'],
    ],
    ['TIMESTAMP', ['2025-03-01T23:30:00+01:00'], ['2025-03-01 22:30:00']],
    ['DATE', ['2025-03-01 00:00:00', 'NA'], ['2025-03-01', null]],
    ['DATE', ['20-11-45'], ['2045-11-20'], { dateOrder: 'DMY' }],
    ['DECIMAL(6,2)', ['1.500', '-0.10', '1,234.5', '1.5e2', '0'], ['1.50', '-0.10', '1234.50', '150.00', '0.00']],
    ['INTEGER', ['1.0', '100'], [1, 100]],
    ['DOUBLE', ['1', '9007199254740992'], [1, 9007199254740992]],
  ])('%s takes %j', async (type, values, expected, options) => {
    expect(await declared(type, values, options)).toEqual(expected);
  });

  it.each([
    ['DECIMAL(6,2)', '1.2345'],
    ['DECIMAL(6,2)', '0.001'],
    ['BIGINT', '1.00000000000000000001'],
    ['BIGINT', '0x1F'],
    ['DOUBLE', '9007199254740993'],
    ['DATE', '2025-03-01 23:30:00'],
    ['DATE', '1-2-3'],
    ['BOOLEAN', '2'],
  ])('%s refuses to change %s', async (type, value) => {
    await expect(declared(type, [value])).rejects.toThrow(`a.csv, column "v": "${value}" is not of type ${type}`);
  });

  it('does not round the values of a Parquet file', async () => {
    const files = { 'a.parquet': await rig.duckdb.parquet('SELECT 1.25::DOUBLE AS v') };
    expect(await valuesOf(files, { columnTypes: { v: 'DECIMAL(4,2)' } })).toEqual([['1.25']]);
    await expect(valuesOf(files, { columnTypes: { v: 'DECIMAL(4,1)' } })).rejects.toThrow('"1.25" is not of type');
  });
});

describe('1,000 columns are read within the default memory', () => {
  const KINDS = [(n: number) => n, (n: number) => n + 0.5, (n: number) => `{"w${n}`, () => '2025-03-25'];
  const record = (n: number): Record<string, unknown> =>
    Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [`column_${at}`, KINDS[at % KINDS.length]?.(n)]));
  const csv = (values: unknown[]): string => values.map((value) => `"${String(value).replaceAll('"', '""')}"`).join();

  it.each([
    [
      'csv',
      3,
      (rows: number) => `${Object.keys(record(0)).join()}\n${lines(rows, (n) => csv(Object.values(record(n))))}`,
    ],
    // So many that DuckDB runs out of memory if it is given the file whole.
    ['json', 1500, (rows: number) => JSON.stringify(Array.from({ length: rows }, (_, n) => record(n)))],
  ])('from %s', async (extension, rows, write) => {
    const table = await rig.table({ [`k=a/f.${extension}`]: write(rows) }, { csv: { nullValues: ['?', '.'] } });
    const result = await rig.run('FROM source', table);
    expect([result.rows, result.columns.length]).toEqual([rows, 1001]);
    const last = `SELECT column_996, column_997, column_998, column_999 FROM result OFFSET ${rows - 1}`;
    expect((await rig.duckdb.read([result.bytes], last)).map((row) => Object.values(row))).toEqual([
      [String(rows - 1), rows - 0.5, `{"w${rows - 1}`, '2025-03-25'],
    ]);
  });
});

it("keeps long JSON records with their own file's folder", async () => {
  const file = lines(5, (n) => JSON.stringify({ n, text: '}'.repeat(2 ** 20) }));
  const table = await rig.table({ 'k=a/f.jsonl': file, 'k=b/f.jsonl': file });
  const { bytes } = await rig.run(`SELECT string_agg(k || n, '') AS seen FROM source`, table);
  expect(await rig.duckdb.read([bytes])).toEqual([{ seen: 'a0a1a2a3a4b0b1b2b3b4' }]);
});

it('sums up how files were read in at most 8 groups, the largest first', async () => {
  const titled = (titleLines: number): string => `${lines(titleLines, () => 'Sales')}k,n\na,1\n`;
  const contents = [...Array(10).keys(), 9].map((titleLines, at) => [`${at}.csv`, titled(titleLines)] as const);
  const reading = readingOf((await rig.table(Object.fromEntries(contents))).files);
  expect([reading?.groups.length, reading?.otherFiles]).toEqual([8, 2]);
  expect(reading?.groups[0]).toMatchObject({ files: 2, example: '9.csv', headerLine: 10, leftOut: { titleLines: 18 } });
});

it('reads a file by the profile that the first release stored', async () => {
  const { files } = await rig.table({ 'a.csv': 'd,n\n20-11-45,1\n,\n' });
  const dialect = {
    delimiter: ',',
    quote: '"',
    escape: '"',
    header: true,
    skipLines: 0,
    skipUnitRows: 0,
    skipFooterRows: 0,
    padShortRows: false,
    spaced: false,
  };
  const columns = [
    { name: 'd', type: 'DATE', style: 'DMY' },
    { name: 'n', type: 'BIGINT', style: 'plain' },
  ];
  const profile = JSON.stringify({ version: 1, format: 'csv', dialect, irregular: true, columns });
  const table = {
    names: ['source'],
    profile: JSON.stringify({ version: 1, columns }),
    files: files.map((file) => ({ ...file, profile })),
  };
  expect(await rig.duckdb.read([(await rig.run('FROM source', table)).bytes])).toEqual([{ d: '2045-11-20', n: '1' }]);
});
