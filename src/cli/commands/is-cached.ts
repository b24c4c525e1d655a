import type { Command } from 'commander';
import { findCondition } from '../../domain/conditions.ts';
import { messageOf } from '../../domain/problem.ts';
import { EXIT, ExitError } from '../exit.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { notFoundMessage, type Session, withSession } from '../session.ts';
import { note, print } from '../terminal/output.ts';
import { isObserved } from '../waiting/obstacle.ts';
import { missingData } from '../writing/written-state.ts';

/** As with grep, so that a script does not take an unreachable cluster for a "no". */
const CANNOT_TELL = 2;

export function addIsCachedCommand(program: Command): void {
  const command = program
    .command('is-cached')
    .description('exit with 0 if every partition is cached, 1 if not, and 2 if that cannot be told')
    .argument('<name>', 'the dataset')
    .option('-q, --quiet', 'print nothing');
  addRuntimeOptions(command).action(isCached);
}

async function isCached(name: string, options: RuntimeOptions & { quiet?: boolean }): Promise<void> {
  const objection = await withSession(options, (session) => whyNotCached(session, name)).catch((error: unknown) => {
    throw new ExitError(CANNOT_TELL, messageOf(error), { cause: error });
  });
  process.exitCode = objection === undefined ? EXIT.success : EXIT.failure;
  if (options.quiet) return;
  print(String(objection === undefined));
  if (objection !== undefined) note(objection);
}

async function whyNotCached({ runtime, namespace }: Session, name: string): Promise<string | undefined> {
  const datasets = await runtime.datasets(namespace);
  const dataset = datasets.find(({ metadata }) => metadata.name === name);
  if (!dataset) return notFoundMessage(datasets, name, { noun: 'dataset', namespace });
  if (dataset.metadata.deletionTimestamp !== undefined) return 'It is being unpersisted.';
  const missing = missingData(dataset);
  if (missing) return missing.message;
  const materialized = findCondition(dataset, 'Materialized');
  if (!materialized || !isObserved(dataset)) return 'Its latest spec has no status yet.';
  return materialized.status === 'True' ? undefined : materialized.message;
}
