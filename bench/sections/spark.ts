import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { clientSettings } from '../../src/control/client-settings.ts';
import { installClients } from '../../test/clients/install.ts';
import { cacheCluster, type Larder } from '../../test/support/larder.ts';
import { type Origin, startOrigin } from '../../test/support/origin.ts';
import { interleave, printRatio, printRatioHeader } from '../rig/figures.ts';
import { larderWith, persist, unpersist } from '../rig/larder.ts';
import { lineitem } from '../rig/lineitem.ts';
import { startNginx } from '../rig/nginx.ts';
import { run } from '../rig/processes.ts';
import { FAR_ORIGIN } from './cold.ts';

const FILTER = 'year(l_shipdate) = 1995';
const ROUNDS = 3;
const ANY_KEY = { accessKeyId: 'unchecked', secretAccessKey: 'unchecked' };

type Round = Record<'larder' | 'nginx' | 'first' | 'warm' | 'heldBytes', number>;

/** Filter, cache, then three reports: beside Spark's own cache, nginx and DuckDB. */
export async function spark(): Promise<void> {
  const { env } = await installClients();
  await using larder = await larderWith(cacheCluster('pair', { replicas: 2 }));
  await using stack = new AsyncDisposableStack();
  const origin = stack.adopt(await startOrigin(), (started) => started.close());
  for (const [name, bytes] of await lineitem('SNAPPY')) origin.put(`lineitem/${name}`, bytes);
  printRatioHeader();
  await filling(larder, origin, env);

  Object.assign(origin.settings, FAR_ORIGIN);
  await copyForNginx(larder);
  await using nginx = await startNginx(larder.dir);
  const buckets = [
    { bucket: 'lake', endpoint: origin.endpoint, key: ANY_KEY },
    { bucket: 'nginx', endpoint: nginx.direct[1] ?? '', key: ANY_KEY },
    { bucket: 'larder', ...(await larder.access('larder')) },
  ];
  const properties = await larder.writeFile(
    'spark.conf',
    buckets.map((access) => clientSettings('spark', access)).join(''),
  );
  const flags = [
    '--master',
    'local[2]',
    '--driver-memory',
    '4g',
    '--conf',
    'spark.ui.enabled=false',
    '--properties-file',
    properties,
  ];
  const output = await run(
    'spark-submit',
    [...flags, join(import.meta.dirname, 'reports.py'), FILTER, String(ROUNDS)],
    env,
  );
  const rounds = JSON.parse(output.split('\n').find((line) => line.startsWith('[{')) ?? '') as Round[];

  const beside = (other: keyof Round): [number, number][] => rounds.map((round) => [round.larder, round[other]]);
  printRatio('three Spark reports', '`persist()`, first use', 's', beside('first'), { atMost: 0.25 });
  printRatio('three Spark reports', 'the same Parquet from nginx', 's', beside('nginx'), { atMost: 1.15 });
  printRatio('three Spark reports', '`persist()`, warm in the same application', 's', beside('warm'));
  const heldMb = ((await larder.dataset('larder')).status?.memoryBytes ?? NaN) / 1e6;
  printRatio(
    'memory held for that table',
    "Spark's",
    'MB',
    rounds.map(({ heldBytes }) => [heldMb, heldBytes / 1e6]),
    { atMost: 0.4 },
  );
}

/** From when `larder up` has read the manifest until status says Ready. The dataset of the last round stays. */
async function filling(larder: Larder, origin: Origin, env: NodeJS.ProcessEnv): Promise<void> {
  const spec = {
    source: { s3: origin.s3('lineitem/') },
    transform: { sql: `SELECT * FROM source WHERE ${FILTER}` },
    cluster: 'pair',
  };
  const ours = async (): Promise<number> => {
    await unpersist(larder, 'larder');
    return persist(larder, 'larder', spec);
  };
  const theirs = async (): Promise<number> => {
    const secret = clientSettings('duckdb', { bucket: 'lake', endpoint: origin.endpoint, key: ANY_KEY });
    const copy = `COPY (FROM 's3://lake/lineitem/*.parquet' WHERE ${FILTER}) TO '${larder.dir}/alone.parquet' (COMPRESSION zstd)`;
    const [took = NaN, rows] = (await run('python', [join(import.meta.dirname, 'fill.py'), secret, copy], env))
      .trim()
      .split(/\s+/)
      .slice(-2)
      .map(Number);
    if (rows !== (await larder.dataset('larder')).status?.rows)
      throw new Error('Larder and DuckDB disagree on the rows');
    return took;
  };
  printRatio('filling that table from a near origin', 'DuckDB alone', 's', await interleave(ROUNDS, ours, theirs), {
    atMost: 2,
  });
}

/** The very files that Larder serves, and the listing that an S3 client asks for. */
async function copyForNginx(larder: Larder): Promise<void> {
  const entries: string[] = [];
  for (const key of await larder.keys('larder')) {
    const bytes = await larder.read('larder', key);
    const { size, mtime } = await stat(await larder.writeFile(`nginx/${key}`, bytes));
    const etag = `"${Math.floor(mtime.getTime() / 1000).toString(16)}-${size.toString(16)}"`;
    entries.push(
      `<Contents><Key>${key}</Key><Size>${size}</Size><ETag>${etag}</ETag><LastModified>${mtime.toISOString()}</LastModified></Contents>`,
    );
  }
  await larder.writeFile(
    'nginx/listing.xml',
    `<ListBucketResult><IsTruncated>false</IsTruncated>${entries.join('')}</ListBucketResult>`,
  );
}
