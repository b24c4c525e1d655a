import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { cacheCluster, dataset, startLarder } from '../support/larder.ts';
import { startOrigin } from '../support/origin.ts';
import { installClients } from './install.ts';
import { follow, type Run } from './workspace.ts';

const clients = await installClients();
const origin = await startOrigin();
// Partitions of 2 MiB.
const larder = await startLarder({ manifests: [cacheCluster('shared', { replicas: 2, memory: '8Mi' })] });
afterAll(() => Promise.all([larder.stop(), origin.close()]));

function python(job: string, name?: string): Promise<Run> {
  const settings = name === undefined ? '' : `larder env ${name} --for python > larder_env.py\n`;
  return follow({ job, commands: `${settings}python job.py` }, larder, clients);
}

async function persist(name: string): Promise<void> {
  await larder.apply(dataset(name, { source: { s3: origin.s3(`${name}/`) }, cluster: 'shared' }));
  await larder.waitFor(name, 'Ready');
}

it('pyarrow reads all of a CSV that was replaced by a longer one before anyone read it', async () => {
  const csv = (rows: number): string => `n\n${Array.from({ length: rows }, (_, row) => `${row}\n`).join('')}`;
  origin.put('grown/a.csv', csv(1000));
  await persist('grown');
  origin.put('grown/a.csv', csv(1500));
  const job = `
from pyarrow import csv, fs
from larder_env import pyarrow_options
larder = fs.S3FileSystem(**pyarrow_options, retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=12))
print(csv.read_csv(larder.open_input_file("grown/a.csv")).num_rows)`;
  expect((await python(job, 'grown')).stdout).toBe('1500\n');
});

it.each([
  ['by its name', 'named', 'a.parquet'],
  ['through a listing', 'globbed', '*.parquet'],
])(
  'Polars gets one version or an error of a Parquet file that was previewed and then replaced, %s',
  async (_how, name, path) => {
    // The two files have the same layout, so a mixture of them would parse.
    const { dir } = await python(`
import pyarrow, pyarrow.parquet
for version in (1, 2):
    table = pyarrow.table({"version": pyarrow.repeat(version, 2_000_000)})
    pyarrow.parquet.write_table(table, f"{version}.parquet", row_group_size=100_000, compression="none", use_dictionary=False)`);
    const polars = async (expression: string): Promise<string> => {
      const job = `
import polars
from larder_env import storage_options
table = polars.scan_parquet("s3://${name}/${path}", storage_options=storage_options)
try:
    print(${expression})
except (OSError, polars.exceptions.PolarsError) as error:
    print("refused" if "412" in str(error) else error)`;
      return (await python(job, name)).stdout.trim();
    };
    const versions = 'table.group_by("version").len().collect().rows()';

    origin.put(`${name}/a.parquet`, await readFile(join(dir, '1.parquet')));
    await persist(name);
    expect(await polars('table.head(1).collect().rows()')).toBe('[(1,)]');
    const { status } = await larder.waitFor(name, 'Materialized', { status: 'False', reason: 'PartlyCached' });
    origin.put(`${name}/a.parquet`, await readFile(join(dir, '2.parquet')));

    expect(['[(2, 2000000)]', 'refused']).toContain(await polars(versions));
    await larder.waitUntil(name, (now) => now.status?.snapshot !== status?.snapshot);
    expect(await polars(versions)).toBe('[(2, 2000000)]');
  },
);
