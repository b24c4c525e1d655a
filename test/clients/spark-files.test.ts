import { execFile } from 'node:child_process';
import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, describe, expect, it } from 'vitest';
import { readOptionsSchema } from '../../src/api/read-options.ts';
import { previewTable } from '../../src/transform/inspect.ts';
import { ROOT } from '../support/larder.ts';
import { type Files, openRig } from '../unit/transform/rig.ts';
import { installClients } from './install.ts';

const INSTANT = 'TIMESTAMP WITH TIME ZONE';
const VARIANTS = [
  '{"a":1,"b":[1,"x"]}',
  '"NaN, \\"Infinity\\""',
  '12345678901234567890123.5',
  '{"A":1,"a":null}',
  '[]',
];
/** Both sides of each day on which the two calendars drift apart, and of the day on which they meet. */
const DAYS = [
  '0001-01-01',
  ...Array.from({ length: 15 }, (_, at) => `${String(at + 1).padStart(2, '0')}00`).flatMap((year) => [
    `${year}-02-28`,
    `${year}-03-01`,
  ]),
  ...['1582-10-04', '1582-10-15', '1899-12-31', '1970-01-01', '9999-12-31'],
];
const TIMES = DAYS.flatMap((day) => [`${day} 00:00:00`, `${day} 23:59:59.999999`]);

const page = await readFile(join(ROOT, 'docs/from-spark.md'), 'utf8');
const SPELLINGS = [...(/^## SQL$.*?^## /ms.exec(page)?.[0] ?? '').matchAll(/^\| (`.*) \|$/gm)].map(([, row = '']) => {
  const cells = row.split(' | ').map((cell) => cell.trim().slice(1, -1).replaceAll('\\|', '|'));
  const [spelling = '', inSpark, inDuckDb, instead = ''] = cells;
  return { spelling, inSpark, inDuckDb, instead };
});

function queryOf(spelling: string): string {
  return `WITH t AS (SELECT * FROM (VALUES (1), (2), (3), (9), (NULL)) AS v(x))
    SELECT coalesce(CAST(y AS STRING), 'NULL') AS y FROM (${spelling.replace(/^(?!SELECT)/, 'SELECT ')}) AS q(y)`;
}

const JOB = `
import datetime, decimal, json, os, sys
import pyarrow as pa, pyarrow.parquet as pq, pyarrow.feather as feather
from pyspark.sql import SparkSession

given = json.loads(sys.argv[1])
spark = (SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    .config("spark.sql.shuffle.partitions", "1").getOrCreate())

def write(name, sql, zone="America/New_York", **settings):
    session = spark.newSession()
    session.conf.set("spark.sql.session.timeZone", zone)
    for key, value in settings.items():
        session.conf.set("spark.sql." + key, value)
    session.sql(sql, args=given).coalesce(1).write.parquet(name)

legacy = {"parquet.datetimeRebaseModeInWrite": "LEGACY", "parquet.int96RebaseModeInWrite": "LEGACY"}
micros = {"parquet.outputTimestampType": "TIMESTAMP_MICROS"}
nested = """SELECT ts, array(ts, NULL) l, named_struct('ts', ts, 'local', timestamp_ntz'2025-03-01 22:00:00') s,
    map(ts, array(ts)) m, if(false, struct(ts), NULL) absent FROM VALUES (timestamp'2025-03-01 22:00:00.000001') t(ts)"""
write("int96", nested)
write("micros", nested, **micros)
write("modern-legacy", nested, **legacy)
old = """SELECT CAST(t AS TIMESTAMP) ts, array(CAST(t AS DATE)) d, CAST(t AS TIMESTAMP_NTZ) local
    FROM (SELECT explode(:times) t)"""
write("corrected", old, "UTC")
write("legacy-int96", old, "UTC", **legacy)
write("legacy-micros", old, "UTC", **legacy, **micros)
write("legacy-zoned", old, **legacy)

variants = """SELECT v, array(v) l, struct(v) s, map('k', v) m, timestamp'2025-03-01 22:00:00' ts
    FROM (SELECT parse_json(explode) v FROM (SELECT explode(array_append(:variants, NULL)) explode))"""
unmarked = {"parquet.variant.annotateLogicalType.enabled": "false"}
write("variant", variants)
write("variant-unmarked", variants, **unmarked, **{"variant.writeShredding.enabled": "false"})
alike = """SELECT to_variant_object(named_struct('a', id, 'b', array(double('NaN'), double('-Infinity')))) v,
    timestamp'2025-03-01 22:00:00' ts FROM range(1)"""
write("shredded", alike)
write("shredded-unmarked", alike, **unmarked)
spark.range(1).write.orc("orc")
for codec in ["bzip2", "deflate", "lz4", "snappy"]:
    spark.range(1).write.csv(codec, compression=codec)

def write_arrow(name, columns, **options):
    os.mkdir(name)
    pq.write_table(pa.table(columns), name + "/part.parquet", **options)

write_arrow("arrow-int96", {"ts": [datetime.datetime(2025, 3, 2, 3)]}, use_deprecated_int96_timestamps=True)
wide = pa.decimal256(50, 2)
write_arrow("wide", {"id": [1], "x": pa.array([decimal.Decimal("1.5")], wide), "l": pa.array([[2]], pa.list_(wide))})
write_arrow("plain", {"f": [0.5], "n": [1]})
write_arrow("split", {"f": [1.5], "n": [2]}, use_dictionary=False, use_byte_stream_split=True)
write_arrow("untyped", {"tags": [[]], "s": [{"a": None, "b": 1}], "l": [[None]]})
write_arrow("typed", {"tags": [["x"]], "s": [{"a": [True], "b": 2}], "l": [[{"k": "v"}]]})
os.mkdir("feather")
feather.write_feather(pa.table({"a": [1]}), "feather/part.feather")

spark.conf.set("spark.sql.session.timeZone", "UTC")
with open("answers.json", "w") as file:
    json.dump([spark.sql(query).first().y for query in given["queries"]], file)
`;

const rig = await openRig();
const folder = await mkdtemp(join(tmpdir(), 'larder-spark-'));
afterAll(() => rm(folder, { recursive: true }));
// One job does everything, since Spark is slow to start.
const given = { times: TIMES, variants: VARIANTS, queries: SPELLINGS.map(({ spelling }) => queryOf(spelling)) };
await promisify(execFile)('python', ['-c', JOB, JSON.stringify(given)], {
  cwd: folder,
  env: { ...(await installClients()).env, JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' },
});

/** The one data file of each of the job's folders, under the folder's name. */
async function written(...names: string[]): Promise<Files> {
  const files: Files = {};
  for (const name of names) {
    const part = (await readdir(join(folder, name))).find((each) => each.startsWith('part')) ?? '';
    files[name + part.slice(part.lastIndexOf('.'))] = await readFile(join(folder, name, part));
  }
  return files;
}

async function query(sql: string, ...names: string[]): Promise<unknown[]> {
  const { bytes } = await rig.run(sql, await rig.table(await written(...names)));
  return rig.duckdb.read([bytes]);
}

describe('INT96', () => {
  it.each(['int96', 'modern-legacy'])('is an instant at any depth, as in microseconds: %s', async (name) => {
    const read = await rig.read(await written(name));
    expect(read).toEqual(await rig.read(await written('micros')));
    expect(read.types).toMatchObject({ ts: INSTANT, s: `STRUCT("ts" ${INSTANT}, "local" TIMESTAMP)` });
  });

  it('makes one table with other instants, whoever wrote it', async () => {
    expect(await query('SELECT ts::VARCHAR AS ts FROM source ORDER BY ts', 'int96', 'micros', 'arrow-int96')).toEqual(
      ['00', '00.000001', '00.000001'].map((seconds) => ({ ts: `2025-03-02 03:00:${seconds}+00` })),
    );
  });
});

describe("Spark's legacy calendar", () => {
  it.each(['corrected', 'legacy-int96', 'legacy-micros'])(
    'gives the dates and times that were written: %s',
    async (name) => {
      expect(
        await query('SELECT ts::VARCHAR AS ts, d[1]::VARCHAR AS d, local::VARCHAR AS local FROM source', name),
      ).toEqual(TIMES.map((time) => ({ ts: `${time}+00`, d: time.slice(0, 10), local: time })));
    },
  );

  it('refuses a time before 1900 from another zone by name, and still gives the dates', async () => {
    const files = await written('modern-legacy', 'legacy-zoned');
    await expect(rig.read(files)).rejects.toThrow(
      /legacy-zoned\.parquet, column "ts" has a time before 1900.*CORRECTED/,
    );
    expect(await query('SELECT d[1]::VARCHAR AS d FROM source', 'legacy-zoned')).toEqual(
      TIMES.map((time) => ({ d: time.slice(0, 10) })),
    );
  });
});

describe('a variant', () => {
  it.each(['variant', 'variant-unmarked'])('comes out as JSON at any depth: %s', async (name) => {
    const { rows, types } = await rig.read(await written(name));
    expect(types).toMatchObject({ v: 'VARCHAR', l: 'VARCHAR[]', ts: INSTANT });
    expect(rows).toMatchObject([...VARIANTS, null].map((v) => ({ v, l: [v], s: { v }, m: [{ key: 'k', value: v }] })));
    expect(await query('SELECT v.b[2]::VARCHAR AS x FROM source LIMIT 1', name)).toEqual([{ x: 'x' }]);
  });

  it('is JSON when it is shredded, and when it holds numbers that JSON lacks', async () => {
    const { rows, types } = await rig.read(await written('shredded'));
    expect(rows).toMatchObject([{ v: '{"a":0,"b":["NaN","-Infinity"]}' }]);
    expect(types.ts).toBe(INSTANT);
  });

  it('is refused when it is shredded and the file does not say so', async () => {
    await expect(rig.read(await written('shredded-unmarked'))).rejects.toThrow(/\.parquet, column "v" is a shredded/);
  });
});

it.each(['int96', 'legacy-int96', 'variant', 'variant-unmarked'])(
  'show gives the values of a transform: %s',
  async (name) => {
    const table = await rig.table(await written(name));
    const { bytes } = await rig.run('FROM source', table);
    const texts = await rig.duckdb.read([bytes], 'SELECT CAST(COLUMNS(*) AS VARCHAR) FROM result');
    const { rows } = await previewTable(table.files, readOptionsSchema.parse({}), TIMES.length);
    expect(rows).toEqual(texts.map((row) => Object.values(row)));
  },
);

describe('what pyarrow writes', () => {
  it.each(['x', 'l'])('refuses a decimal of 50 digits by name when the query uses it: %s', async (column) => {
    await expect(query(`SELECT ${column} FROM source`, 'wide')).rejects.toThrow(
      `wide.parquet, column "${column}" is a decimal of more than 38 digits`,
    );
    expect(await query('SELECT id FROM source', 'wide')).toEqual([{ id: '1' }]);
  });

  it('names the file and the column that have an encoding which DuckDB lacks', async () => {
    const message = /^split\.parquet, column "n" cannot be read: .*BYTE_STREAM_SPLIT/;
    const table = await rig.table(await written('plain', 'split'));
    await expect(rig.run('FROM source', table)).rejects.toThrow(message);
    await expect(previewTable(table.files, readOptionsSchema.parse({}), 2)).rejects.toThrow(message);
  });

  it('takes the type of a part that holds only nulls from the other files', async () => {
    expect(await rig.read(await written('untyped', 'typed'))).toEqual({
      types: { tags: 'VARCHAR[]', s: 'STRUCT("a" BOOLEAN[], "b" BIGINT)', l: 'STRUCT("k" VARCHAR)[]' },
      rows: [
        { tags: [], s: { a: null, b: '1' }, l: [null] },
        { tags: ['x'], s: { a: [true], b: '2' }, l: [{ k: 'v' }] },
      ],
    });
  });
});

it.each([
  ['orc', 'an ORC file'],
  ['feather', 'an Arrow (Feather) file'],
  ['bzip2', 'compressed with bzip2'],
  ['deflate', 'compressed with deflate'],
  ['lz4', 'compressed with LZ4'],
  ['snappy', 'compressed with Snappy'],
])('a file written as %s is named as such', async (name, what) => {
  const files = await written(name);
  await expect(rig.read(files, { format: 'csv' })).rejects.toThrow(`${Object.keys(files).join()} is ${what},`);
});

it('each spelling in from-spark.md gives in both engines what the page says', async () => {
  const inSpark = JSON.parse(await readFile(join(folder, 'answers.json'), 'utf8')) as string[];
  const inLarder = async (spelling: string): Promise<unknown> =>
    (await rig.duckdb.read([(await rig.run(queryOf(spelling))).bytes]))[0]?.y;
  const found = [];
  for (const [at, { spelling, instead }] of SPELLINGS.entries()) {
    found.push({ spelling, inSpark: inSpark[at], inDuckDb: await inLarder(spelling), instead });
    if (instead !== '') expect.soft(await inLarder(instead), instead).toBe(inSpark[at]);
  }
  expect(found).toEqual(SPELLINGS);
  expect(found.length).toBeGreaterThan(20);
});
