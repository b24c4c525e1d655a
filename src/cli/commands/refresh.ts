import type { Command } from 'commander';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { formatBytes } from '../../api/units.ts';
import { type TimeoutOption, timeoutOption } from '../arguments.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { findDataset, withSession } from '../session.ts';
import { counted, print } from '../terminal/output.ts';
import { request } from '../waiting/goals.ts';

export function addRefreshCommand(program: Command): void {
  const command = program
    .command('refresh')
    .description('list the source again; files that have not changed stay cached')
    .argument('<name>', 'the dataset')
    .addOption(timeoutOption());
  addRuntimeOptions(command).action(refresh);
}

async function refresh(name: string, options: RuntimeOptions & TimeoutOption): Promise<void> {
  await withSession(options, async (session) => {
    const before = await findDataset(session, name);
    if (before.spec.source.written) {
      print(`${name} has no source to list: each commit of \`larder write\` is its next snapshot.`);
      return;
    }
    print(`${name} refreshed: ${outcome(before, await request(session.runtime, before, 'refresh', options.timeout))}`);
  });
}

function outcome(before: PersistedDataset, { status }: PersistedDataset): string {
  if (status?.snapshot === undefined) return 'the first read makes its snapshot';
  const change = status.snapshot === before.status?.snapshot ? 'unchanged' : 'new';
  return `${change} snapshot ${status.snapshot}, ${counted(status.files ?? 0, 'file')}, ${formatBytes(status.sizeBytes ?? 0)}`;
}
