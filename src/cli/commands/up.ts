import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { type Command, Option } from 'commander';
import type { Logger } from 'pino';
import { shellWord } from '../../control/client-settings.ts';
import type { Up } from '../../local/up.ts';
import type { StoragePage } from '../../ui/server.ts';
import { integerBetween, portNumber, repeated } from '../arguments.ts';
import { STOP_SIGNALS } from '../interruption.ts';

const LARDER = [process.execPath, fileURLToPath(new URL('../../../bin/larder.js', import.meta.url))] as const;
/** One Ctrl-C can arrive several times: from the terminal, and passed on by npm and by the older Node that started this. */
const SAME_SIGNAL_MS = 1000;

interface UpFlags {
  filename?: string[];
  state: string;
  port?: number;
  uiPort?: number;
  verbose?: boolean;
}

export function addUpCommand(program: Command): void {
  program
    .command('up')
    .description('run manifests on this machine, with no cluster, until Ctrl-C')
    .option(
      '-f, --filename <path>',
      'a manifest file, a folder of them, or - for standard input (repeatable)',
      repeated,
    )
    .addOption(new Option('--state <dir>', 'where disk tiers and keys are kept').env('LARDER_STATE').default('.larder'))
    .option(
      '--port <number>',
      "the first executor's port (default: as last time, else 7070)",
      integerBetween(1, 65_535),
    )
    .option('--ui-port <number>', "the Storage page's port (default: the one below --port, if free)", portNumber)
    .option('-v, --verbose', 'also show all that executors and Redis log')
    .action(runUp);
}

async function runUp(flags: UpFlags): Promise<void> {
  const [{ startUp }, { terminalLog }] = await Promise.all([import('../../local/up.ts'), import('../../local/log.ts')]);
  const log = terminalLog((line) => process.stdout.write(line), flags.verbose ?? false);
  const { filename: manifests = [], state: stateDir, port: firstPort } = flags;
  const up = await startUp({ manifests, stateDir, firstPort, larder: LARDER, log });
  const interrupted = once(interruption(up), 'abort');
  try {
    const page = await openPage(up, flags.uiPort);
    greet(log, page, stateDir, (await up.view.datasets()).length);
    await interrupted;
    log.info('Stopping: executors finish their responses and spill to disk. Ctrl-C again stops them at once.');
    await page.close();
  } finally {
    await up.stop();
  }
  log.info('Stopped.');
}

/** The first signal asks for a clean stop, and a later one for a quick one. */
function interruption(up: Up): AbortSignal {
  const controller = new AbortController();
  let firstAtMs = Infinity;
  for (const signal of STOP_SIGNALS) {
    process.on(signal, () => {
      firstAtMs = Math.min(firstAtMs, Date.now());
      if (Date.now() - firstAtMs > SAME_SIGNAL_MS) void up.kill();
      controller.abort();
    });
  }
  return controller.signal;
}

/** Executors count their ports upwards, so the one below the first is never in their way. */
async function openPage({ view, firstPort }: Up, port: number | undefined): Promise<StoragePage> {
  const { startStoragePage } = await import('../../ui/server.ts');
  if (port === undefined) {
    return startStoragePage(view, { port: firstPort - 1 }).catch(() => startStoragePage(view, { port: 0 }));
  }
  return startStoragePage(view, { port }).catch((cause: unknown) => {
    throw new Error(`The Storage page cannot listen on port ${port}. Give another --ui-port.`, { cause });
  });
}

function greet(log: Logger, page: StoragePage, stateDir: string, datasets: number): void {
  const next = datasets > 0 ? 'larder get' : 'larder persist NAME --source PATH';
  log.info(`The Storage page is at ${page.url}`);
  log.info(`Running until Ctrl-C. In another terminal, try: ${next} --state ${shellWord(stateDir)}`);
}
