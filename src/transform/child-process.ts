import { type ChildProcess, fork } from 'node:child_process';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LAST_WORDS_FD, type Reply, type Request } from './tasks.ts';

// The source runs as TypeScript under test, and as JavaScript once built.
const MAIN = fileURLToPath(new URL(`./child/main${extname(import.meta.url)}`, import.meta.url));
/** By default Node only strips types, and refuses a constructor's parameter properties. */
const SOURCE_FLAGS = MAIN.endsWith('.ts') ? ['--experimental-transform-types'] : [];

/** One child process, which works in one folder and takes one request at a time. */
export class Child {
  readonly #process: ChildProcess;
  readonly #ended: Promise<void>;
  #answer?: (reply: Reply) => void;
  #alive = true;

  constructor(folder: string) {
    this.#process = fork(MAIN, {
      cwd: folder,
      env: {},
      execArgv: ['--max-semi-space-size=2', ...SOURCE_FLAGS],
      // DuckDB's own output may hold data, which does not belong in the executor's log.
      stdio: ['ignore', 'ignore', 'ignore', 'ipc', 'pipe'],
    });
    let lastWords = '';
    this.#process.stdio[LAST_WORDS_FD]?.on('data', (chunk: Buffer) => (lastWords += chunk.toString()));
    this.#process.on('message', (reply: Reply) => this.#answer?.(reply));
    this.#ended = new Promise((resolve) => {
      const end = (cause: string): void => {
        this.#alive = false;
        this.#answer?.(lastWords === 'memory' || lastWords === 'scratch' ? { exceeded: lastWords } : crashed(cause));
        resolve();
      };
      this.#process.on('error', (error) => end(error.message));
      this.#process.on('close', (code, signal) => end(signal ?? `exit code ${String(code)}`));
    });
  }

  get alive(): boolean {
    return this.#alive;
  }

  /** Resolves with the reply, or with why the process ended. The process may be at work still if the signal aborts. */
  async ask(request: Request, signal: AbortSignal): Promise<Reply> {
    signal.throwIfAborted();
    const { promise, resolve, reject } = Promise.withResolvers<Reply>();
    const timer = setTimeout(() => resolve({ exceeded: 'time' }), Math.min(request.limits.timeoutMs, 2 ** 31 - 1));
    const abort = (): void => reject(signal.reason);
    signal.addEventListener('abort', abort);
    this.#answer = resolve;
    try {
      // A send fails only when the process is ending, and its end gives the answer.
      this.#process.send(request, () => undefined);
      return await promise;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    }
  }

  async kill(): Promise<void> {
    this.#process.kill('SIGKILL');
    await this.#ended;
  }
}

function crashed(cause: string): Reply {
  const message = `The transform's process ended unexpectedly (${cause}).`;
  return { problem: { reason: 'TransformCrashed', message, stalled: false } };
}
