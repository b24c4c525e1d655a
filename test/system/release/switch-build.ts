/**
 * Preloaded into `larder up`. An executor is started from the release, unless the folder UPGRADED has a file of its
 * name. That gives one cluster executors of both builds, as a rolling upgrade does.
 */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { editExecutorArguments } from './executor-arguments.ts';

const { RELEASED_LARDER = '', UPGRADED = '' } = process.env;

editExecutorArguments((args) => {
  const name = args[args.indexOf('--name') + 1] ?? '';
  return existsSync(join(UPGRADED, name)) ? args : args.with(0, RELEASED_LARDER);
});
