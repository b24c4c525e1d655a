import { execFile } from 'node:child_process';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { readOptionsSchema } from '../../src/api/read-options.ts';
import { withReadOptions } from '../../src/cli/persist/read-options.ts';
import { Problem } from '../../src/domain/problem.ts';
import { type Files, openRig } from '../unit/transform/rig.ts';
import { installClients } from './install.ts';
import { type Column, randomTable, type Table, type Value } from './random-table.ts';

const SEED = Number(process.env.LARDER_SEED ?? 1);
const TABLES = fc.sample(randomTable, { seed: SEED, numRuns: Number(process.env.LARDER_TABLES ?? 24) });

const WRITE = `
import csv, datetime, json, os, sys
import pandas
from pyspark.sql import SparkSession

spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
PARSE = {"date": datetime.date.fromisoformat, "timestamp": datetime.datetime.fromisoformat, "double": float}

for number, table in enumerate(json.load(open("tables.json"))):
    names = [column["name"] for column in table]
    columns = [[v if v is None else PARSE.get(c["type"], lambda v: v)(v) for v in c["values"]] for c in table]
    rows = list(zip(*columns))

    def path(writer, name):
        os.makedirs(f"{writer}/{number}")
        return f"{writer}/{number}/{name}"

    with open(path("python-csv", "a.csv"), "w", newline="") as file:
        csv.writer(file).writerows([names, *rows])
    frame = pandas.DataFrame(rows, columns=names)
    frame.to_csv(path("pandas-csv", "a.csv"))
    frame.to_json(path("pandas-json", "a.json"))
    schema = ", ".join(f"\`{column['name']}\` {column['type']}" for column in table)
    written = spark.createDataFrame(rows, schema).coalesce(1).cache()
    written.write.csv(f"spark-csv/{number}")
    written.write.csv(f"spark-csv-with-header/{number}", header=True)
    written.write.json(f"spark-json/{number}")
`;

interface Writer {
  /** What is true of its files, as `--option` takes it. One is given only after a refusal has named it. */
  truth: string[];
  /** The table that its files hold, which is not always the one that it was given. */
  holds: (table: Table) => Table;
}

const mapValues = (table: Table, change: (value: NonNullable<Value>, column: Column) => Value): Table =>
  table.map((column) => ({
    ...column,
    values: column.values.map((value) => (value === null ? null : change(value, column))),
  }));
/** In CSV an empty field is NULL. */
const asCsv = (table: Table): Table => mapValues(table, (value) => (value === '' ? null : value));
const withIndex = (table: Table): Table => [
  { name: 'column0', type: 'long', values: table[0]?.values.map((_, row) => row) ?? [] },
  ...table,
];

/** Spark trims text, and writes no line for a NULL that is a row's only value. */
function asSparkCsv(table: Table): Table {
  const lines =
    table.length > 1
      ? table
      : table.map((only) => ({ ...only, values: only.values.filter((value) => value !== null) }));
  return asCsv(mapValues(lines, (value, { type }) => (type === 'string' ? String(value).trim() : value)));
}

const CSV = [
  'csv.delimiter=,',
  'csv.skipRows=0',
  'csv.skipUnitRows=0',
  'csv.skipFooterRows=0',
  'csv.keepEmptyRows=true',
];
const WRITERS: Record<string, Writer> = {
  'python-csv': { truth: [...CSV, 'csv.header=true', 'csv.escape="'], holds: asCsv },
  'pandas-csv': { truth: [...CSV, 'csv.header=true', 'csv.escape="'], holds: (table) => withIndex(asCsv(table)) },
  'spark-csv': {
    truth: [...CSV, 'csv.header=false', 'csv.escape=\\'],
    holds: (table) => asSparkCsv(table).map((column, at) => ({ ...column, name: `column${at}` })),
  },
  'spark-csv-with-header': { truth: [...CSV, 'csv.header=true', 'csv.escape=\\'], holds: asSparkCsv },
  'spark-json': { truth: [], holds: (table) => table },
  'pandas-json': {
    truth: ['json.orient=columns'],
    // pandas writes dates and times as milliseconds since 1970.
    holds: (table) =>
      withIndex(
        table.map((column) => {
          if (column.type !== 'date' && column.type !== 'timestamp') return column;
          const values = column.values.map((value) => (value === null ? null : epochMs(String(value))));
          return { ...column, type: 'long', values };
        }),
      ),
  },
};

const rig = await openRig();

beforeAll(async () => {
  const { env } = await installClients();
  await writeFile(join(rig.folder, 'tables.json'), JSON.stringify(TABLES));
  await promisify(execFile)('python', ['-c', WRITE], {
    cwd: rig.folder,
    env: { ...env, TZ: 'UTC', JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' },
    maxBuffer: 2 ** 26,
  });
});

function epochMs(text: string): number {
  return Date.parse(text.length > 10 ? `${text.replace(' ', 'T')}Z` : text);
}

async function filesIn(folder: string): Promise<Files> {
  const keys = (await readdir(folder)).filter((key) => rig.engine.isData(key));
  return Object.fromEntries(
    await Promise.all(keys.map(async (key) => [key, await readFile(join(folder, key))] as const)),
  );
}

/** Reads as a user would: with no option, and then with each one that a refusal asks for. */
async function readAsTold(files: Files, truth: string[], given: string[] = []): ReturnType<typeof rig.read> {
  try {
    return await rig.read(files, readOptionsSchema.parse(withReadOptions({}, given)));
  } catch (error) {
    if (!(error instanceof Problem) || error.reason !== 'AmbiguousInput') throw error;
    expect(
      Object.keys(files).some((key) => error.message.startsWith(key)),
      error.message,
    ).toBe(true);
    const named = truth.find(
      (option) => !given.includes(option) && error.message.includes(`spec.source.${option.split('=')[0] ?? ''}`),
    );
    if (named === undefined) throw error;
    return readAsTold(files, truth, [...given, named]);
  }
}

/** The types that may hold each kind of value. pandas writes whole numbers as doubles where some are missing. */
const TYPES: Record<Column['type'], RegExp> = {
  string: /^VARCHAR$/,
  long: /^(BIGINT|DOUBLE)$/,
  double: /^DOUBLE$/,
  boolean: /^BOOLEAN$/,
  date: /^DATE$/,
  timestamp: /^TIMESTAMP/,
};

function comparable(value: unknown, type: Column['type']): unknown {
  if (value === null || value === undefined) return null;
  if (type === 'long') return Number(value);
  return type === 'timestamp' && typeof value === 'string' ? epochMs(value.replace(/\+00$/, '')) : value;
}

describe.each(Object.entries(WRITERS))(`a random table of seed ${SEED} from %s`, (writer, { truth, holds }) => {
  it.each(TABLES.map((table, number) => [number, table] as const))(
    'number %i comes back equal, or is refused with the option that settles it',
    async (number, table) => {
      const files = await filesIn(join(rig.folder, writer, String(number)));
      const { types, rows } = await readAsTold(files, truth);
      const expected = holds(table);
      const context = Object.values(files).join('').slice(0, 600);
      expect(Object.keys(types).sort(), context).toEqual(expected.map(({ name }) => name).sort());
      for (const { name, type, values } of expected) {
        expect(
          rows.map((row) => comparable(row[name], type)),
          `${name} in\n${context}`,
        ).toEqual(values.map((value) => comparable(value, type)));
        expect(types[name], `${name} in\n${context}`).toMatch(TYPES[type]);
      }
    },
  );
});
