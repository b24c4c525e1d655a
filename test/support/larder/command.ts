import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { eventually, WAIT } from '../eventually.ts';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
export const LARDER_BIN = `${ROOT}bin/larder.js`;
export { WAIT };

export interface CommandOptions {
  cwd?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  input?: string;
  /** What to run in place of this checkout's `larder`. */
  program?: readonly [string, ...string[]];
}

export interface Outcome {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

/** `bin/larder.js` runs dist/, so a test that is run alone after an edit has to build first. */
export async function ensureBuilt(): Promise<void> {
  await promisify(execFile)(process.execPath, [`${ROOT}scripts/setup.js`]);
}

/** A running `larder` command. It ends when the test's process does, however that ends. */
export class RunningCommand {
  readonly ended: Promise<Outcome>;
  readonly #child: ChildProcess;
  #output = '';
  #running = true;

  constructor(args: string[], { cwd, env, input, program }: CommandOptions = {}) {
    const [command, ...leading] = program ?? [process.execPath, LARDER_BIN];
    const tether = program ? {} : { LARDER_ENDS_WITH_PARENT: '1' };
    this.#child = spawn(command, [...leading, ...args], {
      cwd,
      env: { ...process.env, LARDER_STATE: undefined, ...tether, ...env },
      stdio: program ? 'pipe' : ['pipe', 'pipe', 'pipe', 'ipc'],
    });
    const streams = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      this.#child[name]?.setEncoding('utf8').on('data', (text: string) => {
        streams[name] += text;
        this.#output += text;
      });
    }
    this.#child.stdin?.on('error', () => undefined).end(input);
    this.ended = new Promise((resolve, reject) => {
      this.#child.once('error', reject).once('close', (code, signal) => {
        this.#running = false;
        resolve({ code, signal, ...streams });
      });
    });
  }

  get pid(): number {
    if (this.#child.pid === undefined) throw new Error('The command did not start.');
    return this.#child.pid;
  }

  /** Standard output and standard error so far, as they came. */
  get output(): string {
    return this.#output;
  }

  /** Returns the first match after `offset` characters. It fails at once if the command ends without one. */
  async waitForOutput(pattern: RegExp, offset = 0, timeout = WAIT.timeout): Promise<RegExpExecArray> {
    const find = (): RegExpExecArray | null => pattern.exec(this.#output.slice(offset));
    await eventually(() => find() ?? !this.#running, timeout).catch(() => undefined);
    const match = find();
    if (match) return match;
    throw new Error(
      `The command ${this.#running ? 'has not printed' : 'ended without'} ${String(pattern)}:\n${this.tail}`,
    );
  }

  get tail(): string {
    return this.#output.split('\n').slice(-60).join('\n');
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Outcome> {
    this.#child.kill(signal);
    return this.ended;
  }
}

/** Runs `larder` to its end, with no `larder up` behind it. Call `ensureBuilt` first. */
export function runLarder(args: string[], options?: CommandOptions): Promise<Outcome> {
  return new RunningCommand(args, options).ended;
}
