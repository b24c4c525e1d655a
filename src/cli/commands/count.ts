import { type Command, Option } from 'commander';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { formatBytes } from '../../api/units.ts';
import { findCondition } from '../../domain/conditions.ts';
import { messageOf, Problem } from '../../domain/problem.ts';
import { type TimeoutOption, timeoutOption } from '../arguments.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { findDataset, type Session, withSession } from '../session.ts';
import { note, print, printJson } from '../terminal/output.ts';
import { request } from '../waiting/goals.ts';

type CountOptions = RuntimeOptions & TimeoutOption & { rows: boolean; output?: 'json' };

export function addCountCommand(program: Command): void {
  const command = program
    .command('count')
    .description('load every partition, then print the files, the bytes and, for a table, the rows')
    .argument('<name>', 'the dataset')
    .option('--no-rows', 'do not read the files to count their rows')
    .addOption(new Option('-o, --output <format>', 'the format').choices(['json']))
    .addOption(timeoutOption());
  addRuntimeOptions(command).action(count);
}

async function count(name: string, options: CountOptions): Promise<void> {
  await withSession(options, async (session) => {
    const dataset = await request(session.runtime, await findDataset(session, name), 'fill', options.timeout);
    const { files = 0, sizeBytes = 0, rows: known, table } = dataset.status ?? {};
    const rows = known ?? (options.rows ? await readRows(session, dataset) : undefined);

    const materialized = findCondition(dataset, 'Materialized');
    if (materialized?.status === 'False') note(`${name}: ${materialized.message}`);
    const lines = [`files: ${files}`, `bytes: ${sizeBytes} (${formatBytes(sizeBytes)})`];
    if (rows !== undefined) lines.push(`rows: ${rows}`);
    if (table) lines.push(`table: ${table.format}, version ${table.version}`);
    if (options.output === 'json') printJson({ files, sizeBytes, rows, table });
    else print(lines.join('\n'));
  });
}

async function readRows(session: Session, dataset: PersistedDataset): Promise<number | undefined> {
  const [{ withTable }, { countTableRows }] = await Promise.all([
    import('../reading/table.ts'),
    import('../reading/row-count.ts'),
  ]);
  return withTable(session, dataset, countTableRows).catch((error: unknown) => {
    // Files that are served byte for byte need not parse, and the cache is filled all the same.
    if (!(error instanceof Problem && error.stalled)) throw error;
    note(`The rows were not counted. ${messageOf(error)}`);
    return undefined;
  });
}
