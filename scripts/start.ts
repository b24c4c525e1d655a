// `npm start`: a tour of Larder on this machine, made of the same commands that a user would type.
import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify, styleText } from 'node:util';
import type { PersistedDataset } from '../src/api/persisted-dataset.ts';
import { EXECUTOR_PORT } from '../src/api/routes.ts';
import { firstOfFreePorts } from './start/ports.ts';
import { makeSample, SAMPLE_NAME } from './start/sample.ts';

const LARDER = 'bin/larder.js';
const FOLDER = '.larder/sample';
const REPLICATION_WAIT_MS = 15_000;

let serving = false;
const stopping = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stopping.abort());

function commandLine(...args: string[]): string[] {
  return [LARDER, ...args, '--state', FOLDER];
}

function start(args: string[], stdout: 'pipe' | 'inherit'): ChildProcess {
  console.log(styleText('bold', `\n$ ${commandLine(...args).join(' ')}`));
  const child = spawn(process.execPath, commandLine(...args), {
    stdio: ['ignore', stdout, 'inherit', 'ipc'],
    env: { ...process.env, LARDER_ENDS_WITH_PARENT: '1' },
  });
  if (stopping.signal.aborted) child.kill();
  stopping.signal.addEventListener('abort', () => child.kill());
  return child;
}

async function succeeds(child: ChildProcess): Promise<boolean> {
  const [code] = (await once(child, 'close')) as [number | null];
  return code === 0;
}

/** Second copies follow the first by a moment, and the table should show both. */
async function replication(): Promise<void> {
  const deadlineMs = Date.now() + REPLICATION_WAIT_MS;
  while (Date.now() < deadlineMs && !stopping.signal.aborted) {
    const get = promisify(execFile)(process.execPath, commandLine('get', SAMPLE_NAME, '-o', 'json'));
    const { status } = JSON.parse((await get.catch(() => ({ stdout: '{}' }))).stdout) as Partial<PersistedDataset>;
    if (status?.partitions?.underReplicated === 0) return;
    await sleep(200);
  }
}

/** Resolves to the Storage page's address, or to nothing if `larder up` ends first. */
function relayUntilRunning({ stdout }: ChildProcess): Promise<string | undefined> {
  if (!stdout) throw new Error('larder up did not start.');
  return new Promise((resolve) => {
    const lines = createInterface({ input: stdout }).on('close', () => resolve(undefined));
    lines.on('line', (line) => {
      const pageUrl = /The Storage page is at (\S+)/.exec(line)?.[1];
      if (pageUrl !== undefined) resolve(pageUrl);
      // Until the tour is over, routine lines would break into its progress bar and its table.
      else if (serving || /^\S+ (?:warning|error):/.test(line)) console.log(line);
    });
  });
}

async function tour(pageUrl: string, manifest: string): Promise<boolean> {
  if (!(await succeeds(start(['count', SAMPLE_NAME], 'inherit')))) return false;
  await replication();
  if (!(await succeeds(start(['get'], 'inherit')))) return false;
  console.log(`
The table is cached, with two copies of each partition on three executors. Read it from another terminal:

  ${commandLine('show', SAMPLE_NAME).join(' ')}

or with any S3 client:

  eval "$(${commandLine('env', SAMPLE_NAME).join(' ')})"
  aws s3 ls s3://${SAMPLE_NAME}/

The Storage page is at ${pageUrl}. Edits to ${manifest} take effect as you save them.
Serving until Ctrl-C.
`);
  serving = true;
  return true;
}

const manifest = await makeSample(FOLDER);
const flags = process.argv.slice(2);
if (!flags.some((flag) => flag.startsWith('--port')))
  flags.push('--port', String(await firstOfFreePorts(EXECUTOR_PORT)));

const up = start(['up', '-f', manifest, ...flags], 'pipe');
const stoppedCleanly = succeeds(up);
const pageUrl = await relayUntilRunning(up);
const toured = pageUrl !== undefined && (await tour(pageUrl, manifest));
const failed = !toured && !stopping.signal.aborted;
if (failed) stopping.abort();
process.exitCode = (await stoppedCleanly) && !failed ? 0 : 1;
