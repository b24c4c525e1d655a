import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { Problem } from '../../domain/problem.ts';
import { runtimeArguments, type RuntimeOptions } from '../runtime-options.ts';

/** Below the ports that systems hand out by themselves, and below Kubernetes's node ports. */
const FIRST_PORT = 20_000;
const PORTS = 10_000;

export const BACKGROUND_IDLE_TIMEOUT = '30m';

/** Always the same for one dataset, so that saved settings work again and `env` finds a running `connect`. */
export function usualPort({ metadata }: PersistedDataset): number {
  return FIRST_PORT + (crc32(metadata.uid) % PORTS);
}

/** The dataset's usual port, or 0, which takes any, when something else has it. */
export async function freePortFor(dataset: PersistedDataset): Promise<number> {
  const port = usualPort(dataset);
  const trial = createServer().listen(port, '127.0.0.1');
  try {
    await once(trial, 'listening');
    await once(trial.close(), 'close');
    return port;
  } catch {
    return 0;
  }
}

/** Starts a `larder connect` that outlives this command, and ends by itself when nothing uses it. */
export async function connectInBackground(
  name: string,
  options: RuntimeOptions,
): Promise<{ endpoint: string; pid: number }> {
  const command = ['connect', name, '--idle-timeout', BACKGROUND_IDLE_TIMEOUT, ...runtimeArguments(options)];
  const child = spawn(process.execPath, [...process.execArgv, process.argv[1] ?? '', ...command], {
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  await once(child, 'spawn');
  const complaint = text(child.stderr).catch(() => '');
  for await (const endpoint of createInterface({ input: child.stdout })) {
    child.stdout.destroy();
    child.stderr.destroy();
    child.unref();
    return { endpoint, pid: child.pid ?? 0 };
  }
  const cause = /^error: (.*)$/m.exec(await complaint)?.[1];
  throw Problem.stalled(
    'ForwardFailed',
    cause ?? `The port-forward did not start. See why with: larder connect ${name}`,
  );
}
