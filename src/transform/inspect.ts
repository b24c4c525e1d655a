import { tmpdir, totalmem } from 'node:os';
import type { ReadOptions } from '../api/read-options.ts';
import type { EngineLimits } from '../tables/duckdb/workspace.ts';
import { formatOf, isData } from '../tables/file-key.ts';
import type { LocalFile, QueryTable, TableProfile } from '../tables/local-file.ts';
import { unify } from '../tables/schema/unify.ts';
import { absolute } from './create-engine.ts';
import { TaskRunner } from './task-runner.ts';
import type { Preview } from './tasks.ts';

/** A person is watching, and can interrupt. */
function limits(): EngineLimits {
  return { memoryBytes: totalmem() / 2, timeoutMs: Number.MAX_SAFE_INTEGER, scratchBytes: Number.MAX_SAFE_INTEGER };
}

/** Whether a file's key says that it holds rows. */
export function isTable(key: string, options: ReadOptions): boolean {
  return isData(key) && formatOf(key, options) !== undefined;
}

/** The columns and first rows of the files, read as a transform reads them. A table with a log has a profile. */
export function previewTable(
  files: LocalFile[],
  options: ReadOptions,
  limit: number,
  profile?: TableProfile,
): Promise<Preview> {
  return withProfiles(files, options, (runner, profiled) => {
    const table = { names: ['source'], profile: profile ?? unify(profiled, options), files: profiled };
    return runner.run('preview', { table, limit });
  });
}

/** The files need not make one table. */
export function countRows(files: LocalFile[], options: ReadOptions): Promise<number> {
  return withProfiles(files, options, (runner, profiled) => runner.run('count', profiled));
}

async function withProfiles<Result>(
  files: LocalFile[],
  options: ReadOptions,
  use: (runner: TaskRunner, profiled: QueryTable['files']) => Promise<Result>,
): Promise<Result> {
  const runner = new TaskRunner({ scratchDir: tmpdir(), limits });
  try {
    const profiled = await Promise.all(
      files.map(absolute).map(async (file) => ({ ...file, profile: await runner.run('profile', { file, options }) })),
    );
    return await use(runner, profiled);
  } finally {
    await runner.close();
  }
}
