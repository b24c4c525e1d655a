import { join } from 'node:path';
import { clientSettings } from '../../src/control/client-settings.ts';
import { installClients } from '../../test/clients/install.ts';
import { cacheCluster } from '../../test/support/larder.ts';
import { startOrigin } from '../../test/support/origin.ts';
import { printRatio, printRatioHeader } from '../rig/figures.ts';
import { larderWith } from '../rig/larder.ts';
import { lineitem } from '../rig/lineitem.ts';
import { run } from '../rig/processes.ts';
import { FAR_ORIGIN } from './cold.ts';

const FILTER = 'year(l_shipdate) = 1995';
const ROUNDS = 3;
const ANY_KEY = { accessKeyId: 'unchecked', secretAccessKey: 'unchecked' };

type Round = Record<'spark' | 'first' | 'later', number>;

/** `larder.persist(df)` and three reports, on a miss and on a hit, beside the first use of Spark's `persist()`. */
export async function persisting(): Promise<void> {
  const { env } = await installClients();
  await using larder = await larderWith(cacheCluster('pair', { replicas: 2 }));
  await using stack = new AsyncDisposableStack();
  const origin = stack.adopt(await startOrigin(), (started) => started.close());
  for (const [name, bytes] of await lineitem('SNAPPY')) origin.put(`lineitem/${name}`, bytes);
  Object.assign(origin.settings, FAR_ORIGIN);

  const lake = clientSettings('spark', { bucket: 'lake', endpoint: origin.endpoint, key: ANY_KEY });
  const flags = ['--master', 'local[2]', '--driver-memory', '4g', '--conf', 'spark.ui.enabled=false'];
  const properties = ['--properties-file', await larder.writeFile('spark.conf', lake)];
  const program = [join(import.meta.dirname, 'persisting.py'), FILTER, String(ROUNDS)];
  const output = await run('spark-submit', [...flags, ...properties, ...program], {
    ...env,
    LARDER_STATE: larder.stateDir,
    PYTHONPATH: join(import.meta.dirname, '../../python/src'),
  });
  const rounds = JSON.parse(output.split('\n').find((line) => line.startsWith('[{')) ?? '') as Round[];

  const besideSpark = (ours: keyof Round): [number, number][] => rounds.map((round) => [round[ours], round.spark]);
  const beside = '`persist()`, first use';
  printRatioHeader();
  printRatio('`larder.persist` and three reports, on a hit', beside, 's', besideSpark('later'), { atMost: 0.2 });
  printRatio('the same on a miss', beside, 's', besideSpark('first'), { atMost: 1.3 });
}
