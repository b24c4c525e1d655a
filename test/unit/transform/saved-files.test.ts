import { gzipSync, zstdCompressSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { type Files, openRig, type Options } from './rig.ts';

const rig = await openRig();

const CLEAN = 'id,name,zip,price,day\n1,Zoë,01234,1234.5,2025-01-02\n2,"Ng, €",99999,-0.25,2025-03-25\n';
const TABLE = {
  types: { id: 'BIGINT', name: 'VARCHAR', zip: 'VARCHAR', price: 'DOUBLE', day: 'DATE' },
  rows: [
    { id: '1', name: 'Zoë', zip: '01234', price: 1234.5, day: '2025-01-02' },
    { id: '2', name: 'Ng, €', zip: '99999', price: -0.25, day: '2025-03-25' },
  ],
};
const RECORDS = TABLE.rows.map((row) => ({ ...row, id: Number(row.id) }));
const LINES = RECORDS.map((record) => `${JSON.stringify(record)}\n`).join('');
const TABS = CLEAN.replaceAll(/,(?! )/g, '\t');

const withDays = (first: string, second: string): string =>
  CLEAN.replace('2025-01-02', first).replace('2025-03-25', second);
const column = async (values: string[], options?: Options): Promise<unknown[]> => {
  const text = `id,v\n${values.map((value, id) => `${id},"${value}"\n`).join('')}`;
  const { types, rows } = await rig.read({ 'a.csv': text }, options);
  return [types.v, ...rows.map(({ v }) => v)];
};

describe('a table gives the same rows when saved', () => {
  it.each<[string, string | Buffer, string?]>([
    ['cleanly', CLEAN],
    ['with a byte-order mark', `\uFEFF${CLEAN}`],
    ['as UTF-16', iconv.encode(TABS, 'utf-16le', { addBOM: true }), 'a.txt'],
    ['as big-endian UTF-16 with no mark', iconv.encode(CLEAN, 'utf-16be')],
    ['as Windows-1252', iconv.encode(CLEAN, 'windows-1252')],
    ['with tabs', TABS, 'a.tsv'],
    ['with CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['with mixed line ends', CLEAN.replace('\n', '\r\n').replace('02\n', '02\r')],
    ['with blank rows', CLEAN.replace('\n2', '\n\n,,,,\n  \n2') + ',,,,\n'],
    ['with rows of bare commas alone', `${CLEAN},,,,\n`],
    ['under a title', `Sales, "first" quarter\n\n${CLEAN}`],
    ['under a title that a spreadsheet padded', `Sales,,,,\n${CLEAN}`],
    ['under a title that is longer than the table', `Sales\nNorth\n2025\nDraft\n${TABS}`],
    ['under a line that names the delimiter', `sep=|\n${TABS.replaceAll('\t', '|')}`],
    [
      'with semicolons and decimal commas',
      TABS.replaceAll('\t', ';').replace('1234.5', '1.234,5').replace('.25', ',25'),
    ],
    ['with thousands separators', CLEAN.replace('1234.5', '"1,234.5"')],
    ['with a space after each comma', TABS.replaceAll('\t', ', ')],
    ['with a comma after each line', CLEAN.replaceAll('\n', ',\n')],
    ['as two files joined end to end', CLEAN.replace('\n2', '\nid,name,zip,price,day\n2')],
    ['with the day first', withDays('02/01/2025', '25/03/2025')],
    ['with the month first', withDays('1/2/25', '3/25/25')],
    ['with dotted dates', withDays('02.01.2025', '25.03.2025')],
    ["with months' names", withDays('2-Jan-25', '"March 25, 2025"')],
    ['with an upper-case extension', CLEAN, 'A.CSV'],
    ['with gzip', gzipSync(CLEAN), 'a.csv.GZ'],
    ['with zstd', zstdCompressSync(CLEAN), 'a.csv.zst'],
    ['with gzip, in Windows-1252', gzipSync(iconv.encode(CLEAN, 'windows-1252')), 'a.csv.gz'],
    ['as a JSON array', JSON.stringify(RECORDS, null, 2), 'a.json'],
    ['as JSON Lines with gzip', gzipSync(LINES), 'a.jsonl.gz'],
    ['as JSON Lines in UTF-16', iconv.encode(LINES, 'utf-16le', { addBOM: true }), 'a.ndjson'],
  ])('%s', async (_how, content, key = 'a.csv') => {
    expect(await rig.read({ [key]: content })).toEqual(TABLE);
  });

  it('as files whose columns, conventions and formats differ', async () => {
    const second = 'DAY;Price;ZIP;Name;ID\n25.03.2025;-0,25;99999;Ng, €;2\n';
    const files = { 'a.jsonl': JSON.stringify(RECORDS[0]), 'b.csv': second, 'c.csv': '', 'd.csv': 'id,name\n' };
    expect(await rig.read(files)).toEqual(TABLE);
  });
});

describe("a column's type", () => {
  it.each<[string[], unknown[]]>([
    [
      ['1', 'NA', ' 2 '],
      ['BIGINT', '1', null, '2'],
    ],
    [
      ['DE', 'NA'],
      ['VARCHAR', 'DE', 'NA'],
    ],
    [
      ['+4930123', '+4930124'],
      ['VARCHAR', '+4930123', '+4930124'],
    ],
    [
      ['1E5', '2E7'],
      ['VARCHAR', '1E5', '2E7'],
    ],
    [
      ['1.2.10', '1.3.11'],
      ['VARCHAR', '1.2.10', '1.3.11'],
    ],
    [
      ['1', '123456789012345678901'],
      ['DECIMAL(38,0)', '1', '123456789012345678901'],
    ],
    [
      ['0.5', '9007199254740993'],
      ['VARCHAR', '0.5', '9007199254740993'],
    ],
    [
      ['2025-02-28', '2025-02-30'],
      ['VARCHAR', '2025-02-28', '2025-02-30'],
    ],
    [
      ['13/01/2025', '01/13/2025'],
      ['VARCHAR', '13/01/2025', '01/13/2025'],
    ],
    [
      ['1/13/2025 1:05 PM', '1/14/2025'],
      ['TIMESTAMP', '2025-01-13 13:05:00', '2025-01-14 00:00:00'],
    ],
    [['13.01.2025 01:02:03.25'], ['TIMESTAMP', '2025-01-13 01:02:03.25']],
    [['2025-01-02T03:00:00+01:00'], ['TIMESTAMP WITH TIME ZONE', expect.stringMatching(/^2025-01-0/)]],
    [['192.168.100.200'], ['VARCHAR', '192.168.100.200']],
    [['555 123 456'], ['VARCHAR', '555 123 456']],
    [
      ['1 234,5', '1.234.567'],
      ['DOUBLE', 1234.5, 1234567],
    ],
    [
      ['TRUE', 'false'],
      ['BOOLEAN', true, false],
    ],
  ])('is found from %j', async (values, expected) => {
    expect(await column(values)).toEqual(expected);
  });

  it('may show only late in the file', async () => {
    const rows = Array.from({ length: 30_000 }, (_, n) => `${n},${n},,${n}\n`).join('');
    const table = await rig.table({ 'a.csv': `a,b,c,d\n${rows}0.5,007,2025-01-02,1\n` });
    const { columns, bytes } = await rig.run('FROM source WHERE c IS NOT NULL', table);
    expect(columns.map(({ type }) => type)).toEqual(['DOUBLE', 'VARCHAR', 'DATE', 'BIGINT']);
    expect(await rig.duckdb.read([bytes])).toEqual([{ a: 0.5, b: '007', c: '2025-01-02', d: '1' }]);
  });

  it('can be declared', async () => {
    const columnTypes = { V: 'DECIMAL(20,2)' };
    expect(await column(['9007199254740993.25'], { columnTypes })).toEqual(['DECIMAL(20,2)', '9007199254740993.25']);
    expect(await column(['007'], { columnTypes: { v: 'BIGINT' } })).toEqual(['BIGINT', '7']);
    await expect(column(['1', '1.5'], { columnTypes: { v: 'BIGINT' } })).rejects.toThrow(
      /a\.csv, column "v": "1\.5" is not of type BIGINT/,
    );
  });

  it('keeps nested JSON, and the digits of a huge number in it', async () => {
    const files = {
      'a.jsonl': '{"o":{"a":1},"l":[]}\n{"o":{}}',
      'b.json': '[{"o":{"b":18446744073709551615},"l":["x"]}]',
    };
    expect((await rig.read(files)).rows).toEqual([
      { o: { a: '1', b: null }, l: [] },
      { o: { a: null, b: null }, l: null },
      { o: { a: null, b: '18446744073709551615' }, l: ['x'] },
    ]);
  });
});

describe('a file in doubt is refused with the option that settles it', () => {
  it.each<[string, Files, RegExp, Options, object]>([
    [
      'dates',
      { 'a.csv': 'd\n01/02/2025\n' },
      /a\.csv, column "d": "01\/02\/2025".*dateOrder/,
      { dateOrder: 'MDY' },
      { d: '2025-01-02' },
    ],
    [
      'numbers',
      { 'a.csv': 'k;n\nx;1.234\n' },
      /a\.csv, column "n": "1\.234".*decimalSeparator/,
      { csv: { decimalSeparator: ',' } },
      { n: '1234' },
    ],
    [
      'a code page',
      { 'a.csv': iconv.encode('c\nМосква\n', 'windows-1251') },
      /a\.csv, line 2.*source\.encoding/,
      { encoding: 'windows-1251' },
      { c: 'Москва' },
    ],
    [
      'a code page close to the Western one',
      { 'a.csv': iconv.encode('c\nWrocław\n', 'windows-1250') },
      /a\.csv, line 2.*source\.encoding/,
      { encoding: 'windows-1250' },
      { c: 'Wrocław' },
    ],
    [
      'no header',
      { 'a.csv': 'x,1\ny,2\n' },
      /a\.csv, line 1, column 2.*csv\.header/,
      { csv: { header: false } },
      { column0: 'x' },
    ],
    [
      'two delimiters',
      { 'a.csv': 'a,b;c\nx,y;z\n' },
      /a\.csv.*csv\.delimiter/,
      { csv: { delimiter: ';' } },
      { c: 'z' },
    ],
    [
      'a short row',
      { 'a.csv': 'a,b\nx\ny,1\nz,2\n' },
      /a\.csv, line 2.*"b".*padShortRows/,
      { csv: { padShortRows: true } },
      { a: 'x', b: null },
    ],
    [
      'totals',
      { 'a.csv': 'a,b\nx,1\nTotal,1\n' },
      /a\.csv, column "a".*skipFooterRows/,
      { csv: { skipFooterRows: 1 } },
      { a: 'x' },
    ],
    [
      'units',
      { 'a.csv': 'a,b\n,kg\nx,1\ny,2\n' },
      /a\.csv, line 2, column "b".*skipUnitRows/,
      { csv: { skipUnitRows: 1 } },
      { b: '1' },
    ],
    [
      'a title or a header',
      { 'a.csv': 'name\nNg,Al\nLi,Bo\n' },
      /a\.csv.*csv\.skipRows to 0 or 1/,
      { csv: { skipRows: 0, delimiter: ';' } },
      { name: 'Ng,Al' },
    ],
    [
      'an open quote',
      { 'a.csv': 'a,b\n"x,1\ny,2\n' },
      /a\.csv.*line 2.*csv\.quote/,
      { csv: { quote: '' } },
      { a: '"x' },
    ],
    ['an unknown extension', { 'a.dat': 'a\nx\n' }, /a\.dat.*source\.format/, { format: 'csv' }, { a: 'x' }],
  ])('%s', async (_what, files, message, options, firstRow) => {
    await expect(rig.read(files)).rejects.toMatchObject({
      stalled: true,
      message: expect.stringMatching(message) as string,
    });
    expect((await rig.read(files, options)).rows[0]).toMatchObject(firstRow);
  });

  it('unless another file of the table settles it', async () => {
    const { rows } = await rig.read({ 'a.csv': 'd\n01/02/2025\n', 'b.csv': 'd\n13/02/2025\n' });
    expect(rows).toEqual([{ d: '2025-02-01' }, { d: '2025-02-13' }]);
  });
});

it.each<[string, string | Buffer]>([
  ['cut.csv.gz', gzipSync(CLEAN.repeat(50)).subarray(0, 80)],
  ['cut.parquet', 'PAR1\x15 and no footer'],
  ['cut.json', '[{"a":1},{"a":'],
  ['numbers.json', '[1,2]'],
  ['long.csv', 'a,b\nx,1\ny,2\nz,3,4\n'],
])('names the damaged file %s, and not its path', async (key, content) => {
  const problem: unknown = await rig.read({ [key]: content }).catch((error: unknown) => error);
  expect(problem).toMatchObject({ stalled: true, message: expect.stringContaining(key) as string });
  expect(String(problem)).not.toMatch(/input-|larder-/);
});
