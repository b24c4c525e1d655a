import type { Command } from 'commander';
import type { Preview } from '../../transform/tasks.ts';
import { integerBetween, type TimeoutOption, timeoutOption } from '../arguments.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { findDataset, withSession } from '../session.ts';
import { coloured, counted, note, print } from '../terminal/output.ts';
import { printable } from '../terminal/printable.ts';
import { tableLines } from '../terminal/table.ts';
import { stateSentence } from '../views/dataset-story.ts';
import { request, untilReadable } from '../waiting/goals.ts';
import { holds } from '../waiting/obstacle.ts';

const DEFAULT_ROWS = 20;
const MAX_ROWS = 1000;
const CELL_CHARACTERS = 40;

type ShowOptions = RuntimeOptions & TimeoutOption & { rows: number; truncate: boolean };

export function addShowCommand(program: Command): void {
  const command = program
    .command('show')
    .description("print a table's schema and first rows")
    .argument('<name>', 'the dataset')
    .option('--rows <count>', 'how many', integerBetween(0, MAX_ROWS), DEFAULT_ROWS)
    .option('--no-truncate', `print values longer than ${CELL_CHARACTERS} characters in full`)
    .addOption(timeoutOption());
  addRuntimeOptions(command).action(show);
}

async function show(name: string, options: ShowOptions): Promise<void> {
  await withSession(options, async (session) => {
    const dataset = await untilReadable(session.runtime, await findDataset(session, name), options.timeout);
    // The first listing would start the transform too, but gives up on a long one and shows no progress.
    if ((dataset.spec.transform ?? dataset.spec.source.job) && dataset.status?.snapshot === undefined)
      await request(session.runtime, dataset, 'fill', options.timeout);
    const [{ withTable }, { firstRows }] = await Promise.all([
      import('../reading/table.ts'),
      import('../reading/first-rows.ts'),
    ]);
    // One row more than is shown tells whether there are others.
    const preview = await withTable(session, dataset, (table) => firstRows(name, table, options.rows + 1));
    if (holds(dataset, 'Stalled')) note(`${stateSentence(dataset)} These rows are of its last snapshot.`);
    print(render(preview, options).join('\n'));
    if (preview.rows.length > options.rows) note(`Showing only the first ${counted(options.rows, 'row')}.`);
  });
}

function render({ columns, rows }: Preview, options: ShowOptions): string[] {
  const cell = (value: string | null): string =>
    printable(options.truncate ? shortened(value ?? 'NULL') : (value ?? 'NULL'));
  return tableLines([
    columns.map(({ name }) => coloured('bold', printable(name))),
    columns.map(({ type }) => cell(type)),
    ...rows.slice(0, options.rows).map((row) => row.map(cell)),
  ]);
}

function shortened(text: string): string {
  const characters = Iterator.from(new Intl.Segmenter().segment(text));
  const [last, beyond] = characters.drop(CELL_CHARACTERS - 1);
  return last && beyond ? `${text.slice(0, last.index)}…` : text;
}
