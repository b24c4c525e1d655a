import { execFile } from 'node:child_process';
import { chmod, mkdtemp, readdir, readFile, writeFile } from 'node:fs/promises';
import { delimiter, join, relative } from 'node:path';
import { hash } from 'node:crypto';
import { promisify } from 'node:util';
import { shellWord } from '../../src/control/client-settings.ts';
import { type Larder, LARDER_BIN } from '../support/larder.ts';
import type { Clients } from './install.ts';
import type { Recipe } from './recipes.ts';

const TIMEOUT_MS = 240_000;
/** A short job spends less in Java's first compiler than the second would save. */
export const QUICK_JVM = { JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC' };

export interface Run {
  dir: string;
  stdout: string;
}

/** Follows a recipe in an empty folder, as a user with `larder` and the clients on the PATH would. */
export async function follow({ job, commands }: Recipe, larder: Larder, clients: Clients): Promise<Run> {
  const dir = await mkdtemp(join(larder.dir, 'client-'));
  await writeFile(join(dir, 'job.py'), job);
  await writeFile(
    join(dir, 'larder'),
    `#!/bin/sh\nexec ${shellWord(process.execPath)} ${shellWord(LARDER_BIN)} "$@"\n`,
  );
  await chmod(join(dir, 'larder'), 0o755);
  const env = {
    ...clients.env,
    ...QUICK_JVM,
    PATH: [dir, clients.env.PATH].join(delimiter),
    LARDER_STATE: larder.stateDir,
  };
  const options = { cwd: dir, env, timeout: TIMEOUT_MS, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)('bash', ['-euo', 'pipefail', '-c', commands], options).catch(
    (error: unknown) => {
      // Spark prints a job's traceback to standard output.
      const { message, stdout: printed } = error as Error & { stdout: string };
      throw new Error(`${message.slice(-8000)}\n${printed.slice(-8000)}`);
    },
  );
  return { dir, stdout };
}

export function digestsOf(files: Iterable<readonly [string, Buffer]>): Record<string, string> {
  return Object.fromEntries([...files].map(([key, bytes]) => [key, hash('sha256', bytes)]));
}

export async function digestsUnder(folder: string): Promise<Record<string, string>> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const paths = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
  return digestsOf(
    await Promise.all(paths.map(async (path) => [relative(folder, path), await readFile(path)] as const)),
  );
}
