import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './larder/command.ts';

/** The release whose programs, manifests and stored data must keep working. */
export const RELEASE = '4ff164cf0982a40048f27b64408b334cdd31ad3a';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'larder-releases');
const run = promisify(execFile);

export interface Build {
  /** A checkout with its own dependencies and dist/. */
  root: string;
  /** Its `larder`, for the `program` option of `startLarder` and `runLarder`. */
  program: readonly [string, ...string[]];
}

export function buildAt(root: string): Build {
  return { root, program: [process.execPath, join(root, 'bin/larder.js')] };
}

/** Builds a commit of this repository under ~/.cache, unless it is there. Treat the result as read-only. */
export async function buildRelease(revision = RELEASE): Promise<Build> {
  const { stdout } = await run('git', ['rev-parse', '--verify', '--end-of-options', `${revision}^{commit}`], {
    cwd: ROOT,
  }).catch((cause: unknown) => {
    throw new Error(`This clone has no commit ${revision}. If it is shallow, run "git fetch --unshallow".`, { cause });
  });
  const commit = stdout.trim();
  const root = join(CACHE, commit);
  if (!existsSync(root)) await build(commit, root);
  return buildAt(root);
}

/** The folder gets its name last, so a build that was cut short is never used, and two at once do no harm. */
async function build(commit: string, root: string): Promise<void> {
  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(`${root}.`);
  try {
    const archive = join(draft, 'source.tar');
    await run('git', ['archive', '--output', archive, commit], { cwd: ROOT });
    await run('tar', ['-xf', archive], { cwd: draft });
    await rm(archive);
    await run(process.execPath, ['scripts/setup.js'], { cwd: draft });
    await rename(draft, root).catch((error: unknown) => {
      if (!existsSync(root)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}
