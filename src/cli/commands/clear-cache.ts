import type { Command } from 'commander';
import { DISCARD_ANNOTATION, type PersistedDataset } from '../../api/persisted-dataset.ts';
import type { Runtime } from '../../control/runtime.ts';
import { messageOf, Problem } from '../../domain/problem.ts';
import { allNamespacesOption, type TimeoutOption, timeoutOption } from '../arguments.ts';
import { usageError } from '../exit.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { pickByName, withSession } from '../session.ts';
import { note, print } from '../terminal/output.ts';
import { awaitDataset } from '../waiting/await-dataset.ts';
import { sendRequest, untilHandled } from '../waiting/goals.ts';
import { FAULT_GRACE_MS, holds } from '../waiting/obstacle.ts';

type ClearOptions = RuntimeOptions & TimeoutOption & { allNamespaces?: boolean; discard?: boolean };

/** One way to empty a dataset. */
interface Clearing {
  done: string;
  ask(runtime: Runtime, dataset: PersistedDataset): Promise<void>;
  wait(runtime: Runtime, before: PersistedDataset, timeoutMs: number): Promise<unknown>;
}

const CLEAR: Clearing = {
  done: 'cleared',
  ask: (runtime, dataset) => sendRequest(runtime, dataset, 'clear'),
  wait: (runtime, before, timeoutMs) => untilHandled(runtime, before, 'clear', timeoutMs),
};

/** It names the commit that was seen, so that a later one is never dropped. */
const DISCARD: Clearing = {
  done: 'discarded',
  ask: (runtime, { metadata, status }) =>
    runtime.annotate(metadata, { [DISCARD_ANNOTATION]: status?.commit?.snapshot ?? null }),
  async wait(runtime, before, timeoutMs) {
    const reached = ({ status }: PersistedDataset): boolean =>
      status?.commit?.snapshot !== before.status?.commit?.snapshot;
    const goal = { phrase: 'be discarded', reached, timeoutMs, leastGraceMs: FAULT_GRACE_MS };
    const { metadata, status } = await awaitDataset(runtime, before, goal);
    if (status?.commit) note(`${metadata.name} has been written again meanwhile. That commit is kept.`);
  },
};

export function addClearCacheCommand(program: Command): void {
  const command = program
    .command('clear-cache')
    .description('drop cached blocks and keep the datasets, which the next read fills again')
    .argument('[names...]', 'only these (default: every dataset of the namespace)')
    .option('--discard', 'also drop the written data of the named datasets, for good')
    .addOption(allNamespacesOption())
    .addOption(timeoutOption());
  addRuntimeOptions(command).action(clearCache);
}

async function clearCache(names: string[], options: ClearOptions): Promise<void> {
  if (options.allNamespaces && names.length > 0) throw usageError('A name belongs to one namespace. Use -n, not -A.');
  if (options.discard && names.length === 0) throw usageError('--discard cannot be undone, so name each dataset.');
  const label = ({ metadata }: PersistedDataset): string =>
    `${options.allNamespaces ? `${metadata.namespace}/` : ''}${metadata.name}`;
  const clearingOf = ({ status }: PersistedDataset): Clearing => (options.discard && status?.commit ? DISCARD : CLEAR);

  await withSession(options, async ({ runtime, namespace }) => {
    const all = await runtime.datasets(options.allNamespaces ? undefined : namespace);
    const named = [...new Set(names)].map((name) => pickByName(all, name, { noun: 'dataset', namespace }));
    const chosen = (names.length > 0 ? named : all).filter(mayHoldBlocks);
    if (chosen.length === 0) note('Nothing is cached.');
    const kept = options.discard ? [] : chosen.filter(isIrreplaceable);
    const datasets = chosen.filter((dataset) => !kept.includes(dataset));

    const failures: string[] = [];
    for (const dataset of kept) {
      const why =
        `${label(dataset)} is kept: its files were written, and no source or checkpoint could bring them back. ` +
        `To drop them for good: larder clear-cache ${dataset.metadata.name} --discard`;
      if (names.length > 0) failures.push(why);
      else note(why);
    }

    // Every request goes out before any is waited for, so that one dataset in trouble holds up no other.
    for (const dataset of datasets) await clearingOf(dataset).ask(runtime, dataset);
    const deadlineMs = Date.now() + (options.timeout ?? Infinity);
    for (const dataset of datasets) {
      try {
        await clearingOf(dataset).wait(runtime, dataset, deadlineMs - Date.now());
        print(`${label(dataset)} ${clearingOf(dataset).done}`);
      } catch (error) {
        failures.push(messageOf(error));
      }
    }
    if (failures.length > 0) throw Problem.transient('NotCleared', failures.join(' '));
  });
}

/** A dataset that no cluster has taken has no executor to answer a request. */
function mayHoldBlocks({ metadata, spec, status }: PersistedDataset): boolean {
  if (metadata.deletionTimestamp !== undefined) return false;
  return (spec.source.written ? status?.commit : status?.endpoint) !== undefined;
}

/** The executors would keep it too. Saying so here spares a request that changes nothing. */
function isIrreplaceable(dataset: PersistedDataset): boolean {
  return dataset.spec.source.written !== undefined && !holds(dataset, 'Checkpointed');
}
