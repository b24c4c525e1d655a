import { once } from 'node:events';
import type { Command } from 'commander';
import { allNamespacesOption, portNumber } from '../arguments.ts';
import { interruption } from '../interruption.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { withSession } from '../session.ts';
import { print } from '../terminal/output.ts';

type UiOptions = RuntimeOptions & { port?: number; allNamespaces?: boolean };

export function addUiCommand(program: Command): void {
  const command = program
    .command('ui')
    .description('serve the Storage page on this machine, until Ctrl-C')
    .option('--port <number>', 'the port on 127.0.0.1 (default: a free one)', portNumber)
    .addOption(allNamespacesOption());
  addRuntimeOptions(command).action(ui);
}

async function ui(options: UiOptions): Promise<void> {
  await withSession(options, async ({ runtime, namespace: current }) => {
    const namespace = options.allNamespaces ? undefined : current;
    // A runtime that cannot be reached is better told here than on the page.
    const [{ startStoragePage }] = await Promise.all([import('../../ui/server.ts'), runtime.datasets(namespace)]);
    const page = await startStoragePage(runtime, { port: options.port ?? 0, namespace });
    const stopped = once(interruption(), 'abort');
    print(`The Storage page is at ${page.url} until Ctrl-C.`);
    await stopped;
    await page.close();
  });
}
