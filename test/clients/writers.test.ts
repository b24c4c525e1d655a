import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server } from 'node:net';
import { pipeline } from 'node:stream';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { awsVariables, type KeyedAccess, settingsFiles } from '../../src/control/client-settings.ts';
import { cacheCluster, dataset, type Larder, startLarder } from '../support/larder.ts';
import { TestWrite, writerOf } from '../support/writes.ts';
import { type Clients, installClients } from './install.ts';
import { type Python, startPython } from './python.ts';

/** Every client writes the numbers from `start` to `end` as `n`. `noise` makes a file large enough to go in parts. */
const PRELUDE = `
import os, subprocess, boto3, deltalake, duckdb, polars, pyarrow, pyarrow.dataset, pyarrow.parquet
def numbers(start, end):
    return duckdb.sql(f"SELECT range AS n, (hash(range) >> 1)::BIGINT AS noise FROM range({start}, {end})")
def table(start, end):
    return polars.DataFrame(numbers(start, end)).to_arrow()
def local(start, end):
    numbers(start, end).write_parquet("local.parquet")
    return "local.parquet"
def aws(*args):
    subprocess.run(["aws", "s3", *args, "--only-show-errors"], check=True)
def totals(column):
    return [len(column), polars.Series(column).sum()]
`;

/** Sums the dataset again and again, and keeps each different answer or error. */
const READER = `
import duckdb, threading
seen, stop = [], threading.Event()
def look():
    with duckdb.connect() as db:
        db.execute(settings["duckdb.sql"])
        try:
            answer = list(db.sql(f"SELECT count(*), sum(n) FROM read_parquet('{url}**/*.parquet', hive_partitioning = false)").fetchone())
        except duckdb.Error as error:
            answer = str(error)
    if answer not in seen:
        seen.append(answer)
def watch():
    while not stop.wait(0.2):
        look()
look()
thread = threading.Thread(target=watch, daemon=True)
thread.start()
`;

let larder: Larder;
let clients: Clients;
let python: Python;
let service: Server;
let endpoint: string;

/** As a Service does, it gives each connection to another executor. */
function balancer(ports: number[]): Server {
  let connections = 0;
  return createServer({ noDelay: true }, (client) => {
    const port = ports[connections++ % ports.length] ?? 0;
    pipeline(client, connect({ host: '127.0.0.1', port, noDelay: true }), client, () => undefined);
  });
}

beforeAll(async () => {
  clients = await installClients();
  larder = await startLarder({ manifests: [cacheCluster('shared', { replicas: 3, memory: '128Mi' })] });
  python = startPython(clients, larder.dir);
  await Promise.all([larder.waitForCluster('shared'), python.run(PRELUDE)]);
  service = balancer((await larder.executors('shared')).map(({ port }) => port));
  await once(service.listen(0, '127.0.0.1'), 'listening');
  endpoint = `http://127.0.0.1:${(service.address() as AddressInfo).port}`;
});

afterAll(async () => {
  python.stop();
  service.close();
  await larder.stop();
});

async function declare(name: string): Promise<void> {
  await larder.apply(dataset(name, { source: { written: {} }, cluster: 'shared', storageLevel: 'MEMORY_AND_DISK_2' }));
  onTestFinished(() => larder.remove(name));
}

/** Gives Python what `larder write` gives its command. */
function use(access: KeyedAccess, prefix: string, interpreter = python): Promise<unknown> {
  return interpreter.run(`
import os
os.environ.update(${JSON.stringify(awsVariables(access))})
settings, bucket, prefix = ${JSON.stringify([settingsFiles([access]), access.bucket, prefix])}
url = f"s3://{bucket}/{prefix}"`);
}

async function write(name: string, statements: string, body: { append?: boolean } = {}): Promise<void> {
  const opened = await TestWrite.open(await writerOf(larder, name, endpoint), body);
  const { Bucket, Key } = opened.object('');
  await use({ bucket: Bucket, endpoint, key: opened.key }, Key);
  await python.run(statements);
  expect(await opened.finish()).toMatchObject({ status: 200 });
}

async function useForReading(name: string, interpreter = python): Promise<void> {
  await use({ bucket: name, endpoint, key: (await larder.access(name)).key }, '', interpreter);
}

async function read(name: string, statements: string, expression: string): Promise<unknown> {
  await useForReading(name);
  return python.run(statements, expression);
}

/** Starts a reader. The function that it returns stops it, and gives all that it has seen. */
async function watch(name: string): Promise<() => Promise<unknown[]>> {
  const reader = startPython(clients, larder.dir);
  onTestFinished(() => reader.stop());
  await useForReading(name, reader);
  await reader.run(READER);
  return () => reader.run('stop.set(); thread.join(); look()', 'seen');
}

/** The count and the sum of the numbers from 0. */
const upTo = (end: number): number[] => [end, (end * (end - 1)) / 2];

/** Of the files that were sent in several parts, as their ETags say. */
async function sentInParts(name: string): Promise<unknown[]> {
  const { Contents = [] } = await (await larder.s3(name)).send(new ListObjectsV2Command({ Bucket: name }));
  return Contents.filter(({ ETag = '' }) => Number(/-(\d+)"$/.exec(ETag)?.[1]) > 1).map(({ Key }) => Key);
}

const LOCAL_TOTALS = 'totals(polars.read_parquet("back.parquet")["n"])';

test.each([
  {
    client: 'DuckDB',
    rows: 8_000_000,
    setUp: 'duckdb.execute(settings["duckdb.sql"])',
    put: 'numbers(start, end).write_parquet(url + key)',
    get: `duckdb.sql(f"SELECT count(noise), sum(n) FROM '{url}{key}'").fetchone()`,
  },
  {
    client: 'Polars',
    rows: 5_000_000,
    setUp: '',
    put: 'polars.DataFrame(numbers(start, end)).write_parquet(url + key, compression="uncompressed")',
    get: 'totals(polars.read_parquet(url + key)["n"])',
  },
  {
    client: 'pyarrow',
    rows: 1_200_000,
    setUp: 's3 = pyarrow.fs.S3FileSystem(endpoint_override=os.environ["AWS_ENDPOINT_URL"])',
    put: 's3.create_dir(f"{bucket}/{prefix}a b"); pyarrow.parquet.write_table(table(start, end), f"{bucket}/{prefix}{key}", filesystem=s3)',
    get: 'totals(pyarrow.parquet.read_table(f"{bucket}/{key}", filesystem=s3)["n"])',
  },
  {
    client: 'boto3',
    rows: 1_000_000,
    setUp: 's3 = boto3.Session().client("s3")',
    put: 's3.upload_file(local(start, end), bucket, prefix + key)',
    get: `s3.download_file(bucket, key, "back.parquet") or ${LOCAL_TOTALS}`,
  },
  {
    client: 'the AWS CLI',
    rows: 1_000_000,
    setUp: '',
    put: 'aws("cp", local(start, end), url + "draft"); aws("mv", url + "draft", url + key)',
    get: `aws("cp", url + key, "back.parquet") or ${LOCAL_TOTALS}`,
  },
])('$client writes, appends in parts and reads back, beside a reader', async ({ client, rows, setUp, put, get }) => {
  const name = client.toLowerCase().replaceAll(' ', '-');
  const [small, large] = ['small.parquet', 'a b/é+large.parquet'];
  await declare(name);
  await write(name, `${setUp}\nstart, end, key = 0, 10, "${small}"\n${put}`);
  const seen = await watch(name);
  await write(name, `${setUp}\nstart, end, key = 10, ${rows}, "${large}"\n${put}`, { append: true });

  expect(await seen()).toEqual([upTo(10), upTo(rows)]);
  expect(await larder.keys(name)).toEqual([large, small]);
  expect(await sentInParts(name)).toEqual([large]);
  expect(await read(name, `${setUp}\nkey = "${large}"`, get)).toEqual([rows - 10, (rows * (rows - 1)) / 2 - 45]);
});

test('deltalake creates a table, appends, deletes, compacts and vacuums, each time on top of the last commit', async () => {
  const version = '[(found := deltalake.DeltaTable(url)).version(), *totals(found.to_pyarrow_table()["n"])]';
  await declare('delta');
  await write('delta', 'deltalake.write_deltalake(url, table(0, 10))');
  await write('delta', 'deltalake.write_deltalake(url, table(10, 30), mode="append")', { append: true });
  expect(await read('delta', '', version)).toEqual([1, ...upTo(30)]);

  const tidy = `
found = deltalake.DeltaTable(url)
found.delete("n >= 20")
found.optimize.compact()
found.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)`;
  await write('delta', tidy, { append: true });
  expect(await read('delta', '', version)).toEqual([expect.any(Number), ...upTo(20)]);
  expect((await larder.keys('delta')).filter((key) => !key.startsWith('_delta_log/'))).toHaveLength(1);
});

test("Spark's default committer overwrites, appends and partitions, beside a reader", async () => {
  await declare('spark');
  await python.run(`
import pyspark.sql
os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
spark = pyspark.sql.SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
def s3a():
    for line in settings["spark.properties"].splitlines():
        spark._jsc.hadoopConfiguration().set(*line.removeprefix("spark.hadoop.").split("=", 1))
    return url.replace("s3:", "s3a:")
def frame(start, end, files=2):
    return spark.range(start, end, 1, files).selectExpr("id AS n", "xxhash64(id) AS noise", "concat('a b:', id % 2) AS p")`);
  onTestFinished(() => python.run<undefined>('spark.stop()'));
  const totals = 'list(spark.read.parquet(s3a()).selectExpr("count(noise)", "sum(n)").first())';
  const rows = 6_000_000;

  await write('spark', 'frame(0, 10).write.partitionBy("p").parquet(s3a())');
  const seen = await watch('spark');
  await write('spark', 'frame(10, 30).write.mode("append").partitionBy("p").parquet(s3a())', { append: true });
  expect(await seen()).toEqual([upTo(10), upTo(30)]);
  expect(await read('spark', '', totals)).toEqual(upTo(30));
  const folders = (await larder.keys('spark')).map((key) => key.split('/')[0]);
  expect(folders).toEqual([
    '_SUCCESS',
    ...['p=a b%3A0', 'p=a b%3A1'].flatMap((folder) => Array<string>(4).fill(folder)),
  ]);

  // In an append, Spark itself has to delete the files that were there.
  await write('spark', `frame(0, ${rows}, 1).write.mode("overwrite").parquet(s3a())`, { append: true });
  expect(await larder.keys('spark')).toEqual(['_SUCCESS', ...(await sentInParts('spark'))]);
  expect(await read('spark', '', totals)).toEqual(upTo(rows));
});
