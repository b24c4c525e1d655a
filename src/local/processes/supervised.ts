import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Logger } from 'pino';
import type { Reaper } from './reaper.ts';

const FIRST_DELAY_MS = 100;
const LONGEST_DELAY_MS = 5000;
/** A process that has run for this long starts its backoff afresh. */
const STEADY_AFTER_MS = 5000;
const FAILURES_IN_A_LOOP = 3;

export interface Supervision {
  command: readonly [string, ...string[]];
  /** Added to this process's environment. */
  env?: Record<string, string> | undefined;
  reaper: Pick<Reaper, 'add' | 'remove'>;
  log: Logger;
  /** Gets each line of output, and returns the words in it that could explain an exit. */
  onLine: (line: string) => string;
  /** Called when `failure` may have changed. */
  onChange: () => void;
}

export function restartDelayMs(earlierExits: number): number {
  return Math.min(FIRST_DELAY_MS * 2 ** earlierExits, LONGEST_DELAY_MS);
}

/** A process that is started again whenever it ends, until it is stopped. */
export class Supervised {
  #pid: number | undefined;
  #ended = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;
  #exits = 0;
  #failures = 0;
  #lastWords = '';

  constructor(private readonly options: Supervision) {
    this.#start();
  }

  get pid(): number | undefined {
    return this.#pid;
  }

  /** What it last said, while it keeps ending by itself soon after each start. */
  get failure(): string | undefined {
    return this.#failures >= FAILURES_IN_A_LOOP ? this.#lastWords : undefined;
  }

  /** Asks it to end, and kills it if it has not after `graceMs`. A later call may shorten the wait. */
  async stop(graceMs: number): Promise<void> {
    if (!this.#stopped && graceMs > 0) {
      signal(this.#pid, 'SIGTERM');
      signal(this.#pid, 'SIGCONT');
    }
    this.#stopped = true;
    clearTimeout(this.#timer);
    const deadline = setTimeout(() => signal(this.#pid, 'SIGKILL'), graceMs);
    await this.#ended;
    clearTimeout(deadline);
  }

  #start(): void {
    const { command, reaper, onLine, onChange } = this.options;
    // In a group of its own, Ctrl-C does not reach it: Redis has to outlive its executor's last spill.
    const child = spawn(command[0], command.slice(1), {
      env: { ...process.env, ...this.options.env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const { pid } = child;
    let lastWords = '';
    this.#pid = pid;
    if (pid !== undefined) reaper.add(pid);
    for (const input of pid === undefined ? [] : [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => (lastWords = onLine(line) || lastWords));
    }
    this.#timer = setTimeout(() => {
      this.#exits = this.#failures = 0;
      onChange();
    }, STEADY_AFTER_MS);

    child.on('error', (error) => (lastWords = error.message));
    child.once('exit', () => {
      this.#pid = undefined;
      if (pid === undefined) return;
      // Its own children, such as a running transform, go with it.
      signal(-pid, 'SIGKILL');
      reaper.remove(pid);
    });
    this.#ended = new Promise((resolve) => {
      child.once('close', (code, killedBy) => {
        if (!this.#stopped) this.#restartLater(code, killedBy, lastWords);
        resolve();
      });
    });
  }

  #restartLater(code: number | null, killedBy: string | null, lastWords: string): void {
    const delayMs = restartDelayMs(this.#exits++);
    const failed = code !== null && code !== 0;
    const how = killedBy === null ? `exited with status ${String(code)}` : `was killed by ${killedBy}`;
    this.#failures = failed ? this.#failures + 1 : 0;
    this.#lastWords = lastWords || `it ${how}`;
    this.options.log.warn(`${how}${failed && lastWords ? ` (${lastWords})` : ''}; restarting it in ${delayMs} ms`);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#start(), delayMs);
    this.options.onChange();
  }
}

export function signal(pid: number | undefined, name: NodeJS.Signals): void {
  try {
    if (pid !== undefined) process.kill(pid, name);
  } catch {
    // It has already gone.
  }
}
