import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Clients } from './install.ts';

const LOOP = `
import json, os, sys, traceback
# Native code and child processes print too, as DuckDB does its progress bar.
scope, replies = {}, os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
sys.stdout = sys.stderr
for line in sys.stdin:
    statements, expression = json.loads(line)
    try:
        exec(statements, scope)
        reply = json.dumps({"value": eval(expression, scope)})
    except BaseException:
        reply = json.dumps({"error": traceback.format_exc()})
    print(reply, file=replies, flush=True)
`;

export interface Python {
  /** Runs the statements, and gives the expression's value. Variables last from one call to the next. */
  run<T = unknown>(statements: string, expression?: string): Promise<T>;
  stop(): void;
}

/** One interpreter for a test that takes turns with Larder, since the imports take longer than the work. */
export function startPython({ env }: Clients, cwd: string): Python {
  const child = spawn('python', ['-c', LOOP], { env, cwd });
  let log = '';
  child.stderr.on('data', (text) => (log += String(text)));
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async run<T>(statements: string, expression = 'None'): Promise<T> {
      child.stdin.write(`${JSON.stringify([statements, expression])}\n`);
      const line = await replies.next();
      if (line.done) throw new Error(`Python has ended: ${log}`);
      const { value, error } = JSON.parse(line.value) as { value: T; error?: string };
      if (error !== undefined) throw new Error(error);
      return value;
    },
    stop: () => void child.kill(),
  };
}
