import type { Command } from 'commander';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { messageOf, Problem } from '../../domain/problem.ts';
import { allNamespacesOption, type TimeoutOption, timeoutOption } from '../arguments.ts';
import { usageError } from '../exit.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { pickByName, withSession } from '../session.ts';
import { note, print } from '../terminal/output.ts';
import { sendRequest, untilHandled } from '../waiting/goals.ts';

type ClearOptions = RuntimeOptions & TimeoutOption & { allNamespaces?: boolean };

export function addClearCacheCommand(program: Command): void {
  const command = program
    .command('clear-cache')
    .description('drop cached blocks and keep the datasets, which the next read fills again')
    .argument('[names...]', 'only these (default: every dataset of the namespace)')
    .addOption(allNamespacesOption())
    .addOption(timeoutOption());
  addRuntimeOptions(command).action(clearCache);
}

async function clearCache(names: string[], options: ClearOptions): Promise<void> {
  if (options.allNamespaces && names.length > 0) throw usageError('A name belongs to one namespace. Use -n, not -A.');
  await withSession(options, async ({ runtime, namespace }) => {
    const all = await runtime.datasets(options.allNamespaces ? undefined : namespace);
    const named = [...new Set(names)].map((name) => pickByName(all, name, { noun: 'dataset', namespace }));
    const datasets = (names.length > 0 ? named : all).filter(mayHoldBlocks);
    if (datasets.length === 0) note('Nothing is cached.');

    // Every request goes out before any is waited for, so that one dataset in trouble holds up no other.
    for (const dataset of datasets) await sendRequest(runtime, dataset, 'clear');
    const deadlineMs = Date.now() + (options.timeout ?? Infinity);
    const failures: string[] = [];
    for (const dataset of datasets) {
      const { metadata } = dataset;
      try {
        await untilHandled(runtime, dataset, 'clear', deadlineMs - Date.now());
        print(`${options.allNamespaces ? `${metadata.namespace}/` : ''}${metadata.name} cleared`);
      } catch (error) {
        failures.push(messageOf(error));
      }
    }
    if (failures.length > 0) throw Problem.transient('NotCleared', failures.join(' '));
  });
}

/** A dataset that no cluster has taken has no executor to answer a request. */
function mayHoldBlocks({ metadata, status }: PersistedDataset): boolean {
  return metadata.deletionTimestamp === undefined && status?.endpoint !== undefined;
}
