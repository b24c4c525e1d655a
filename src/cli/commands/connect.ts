import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { shellWord } from '../../control/client-settings.ts';
import { durationMs, portNumber } from '../arguments.ts';
import { usageError } from '../exit.ts';
import { interruption } from '../interruption.ts';
import { freePortFor } from '../reading/local-endpoint.ts';
import { addRuntimeOptions, runtimeArguments, type RuntimeOptions } from '../runtime-options.ts';
import { findDataset, withSession } from '../session.ts';
import { note, print } from '../terminal/output.ts';
import { untilPlaced } from '../waiting/goals.ts';

const IDLE_CHECK_INTERVAL_MS = 500;

type ConnectOptions = RuntimeOptions & { port?: number; idleTimeout?: number };

export function addConnectCommand(program: Command): void {
  const command = program
    .command('connect')
    .description('hold an S3 endpoint for a dataset open on this machine, until Ctrl-C')
    .argument('<name>', 'the dataset')
    .option('--port <number>', 'the port on 127.0.0.1 (default: one that the dataset keeps)', portNumber)
    .option('--idle-timeout <duration>', 'in Kubernetes: stop after this long without a connection', durationMs);
  addRuntimeOptions(command).action(connect);
}

async function connect(name: string, options: ConnectOptions): Promise<void> {
  await withSession(options, async (session) => {
    const { runtime, kubernetes } = session;
    const { idleTimeout = Infinity } = options;
    if (!kubernetes && idleTimeout !== Infinity) throw usageError('--idle-timeout is for Kubernetes. Leave it out.');
    const dataset = await untilPlaced(runtime, await findDataset(session, name));
    const endpoint = await runtime.connect(
      dataset.metadata,
      options.port ?? (kubernetes && (await freePortFor(dataset))),
    );

    const signal = interruption();
    const env = ['larder', 'env', name, ...runtimeArguments(options)].map(shellWord).join(' ');
    note(`s3://${name}/ is at this endpoint until Ctrl-C. For its key, run: ${env}`);
    print(endpoint);
    while (!signal.aborted && (kubernetes?.idleMs ?? 0) < idleTimeout) {
      await sleep(IDLE_CHECK_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
    }
  });
}
