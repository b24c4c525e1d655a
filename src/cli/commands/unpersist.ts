import type { Command } from 'commander';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { parentsOf } from '../../domain/job-spec.ts';
import { Problem } from '../../domain/problem.ts';
import { type TimeoutOption, timeoutOption } from '../arguments.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { pickByName, type Session, withSession } from '../session.ts';
import { note, print } from '../terminal/output.ts';
import { startProgress } from '../terminal/progress.ts';
import { poll } from '../waiting/poll.ts';

type UnpersistOptions = RuntimeOptions & TimeoutOption & { blocking?: boolean; cascade?: boolean };

export function addUnpersistCommand(program: Command): void {
  const command = program
    .command('unpersist')
    .description('delete datasets: their blocks, their keys and executors of their own')
    .argument('<names...>', 'the datasets')
    .option('--blocking', 'wait until they have gone')
    .addOption(timeoutOption().implies({ blocking: true }))
    .option('--cascade', 'also delete the datasets that are made from them');
  addRuntimeOptions(command).action(unpersist);
}

async function unpersist(names: string[], options: UnpersistOptions): Promise<void> {
  await withSession(options, async (session) => {
    const { runtime, namespace } = session;
    const all = await runtime.datasets(namespace);
    const named = new Set(names.map((name) => pickByName(all, name, { noun: 'dataset', namespace })));
    const family = withDescendants(named, all);
    const doomed = family.filter((dataset) => options.cascade === true || named.has(dataset));
    for (const dataset of doomed) {
      await runtime.unpersist(dataset.metadata);
      print(`${dataset.metadata.name} unpersisted`);
    }
    const orphans = family.filter((dataset) => !doomed.includes(dataset));
    if (orphans.length > 0) {
      note(`Made from what was unpersisted, and readable only while they stay cached: ${namesOf(orphans)}.`);
    }
    if (options.blocking) await untilGone(session, doomed, options.timeout);
  });
}

/** Children come before their parents, so that a command cut short can be run again and still finds them all. */
function withDescendants(roots: Iterable<PersistedDataset>, all: PersistedDataset[]): PersistedDataset[] {
  const visited = new Set<PersistedDataset>();
  const visit = (dataset: PersistedDataset): PersistedDataset[] => {
    if (visited.has(dataset)) return [];
    visited.add(dataset);
    const children = all.filter(({ spec }) => parentsOf(spec).includes(dataset.metadata.name));
    return [...children.flatMap(visit), dataset];
  };
  return [...roots].flatMap(visit);
}

async function untilGone(
  { runtime, namespace }: Session,
  doomed: PersistedDataset[],
  timeoutMs = Infinity,
): Promise<void> {
  const uids = new Set(doomed.map(({ metadata }) => metadata.uid));
  const deadlineMs = Date.now() + timeoutMs;
  const progress = startProgress();
  try {
    for await (const datasets of poll(() => runtime.datasets(namespace))) {
      const left = datasets.filter(({ metadata }) => uids.has(metadata.uid));
      if (left.length === 0) return;
      if (Date.now() >= deadlineMs) {
        throw Problem.transient(
          'Timeout',
          `Timed out waiting for ${namesOf(left)} to go. Check that Larder's operator runs.`,
        );
      }
      progress.update(uids.size - left.length, uids.size, `Waiting for ${namesOf(left)} to go.`);
    }
  } finally {
    progress.stop();
  }
}

function namesOf(datasets: PersistedDataset[]): string {
  return datasets.map(({ metadata }) => metadata.name).join(', ');
}
