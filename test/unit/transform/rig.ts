import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { type ReadOptions, readOptionsSchema } from '../../../src/api/read-options.ts';
import { createTransformEngine } from '../../../src/transform/create-engine.ts';
import type { EngineLimits } from '../../../src/tables/duckdb/workspace.ts';
import type { QueryResult, TransformEngine } from '../../../src/transform/engine.ts';
import type { QueryTable } from '../../../src/tables/local-file.ts';
import { PlainDuckDb, type Row } from '../../support/duckdb.ts';

export type Files = Record<string, string | Buffer>;
export type Options = Partial<ReadOptions>;

export const ROOMY: EngineLimits = { memoryBytes: 512 * 2 ** 20, timeoutMs: 80_000, scratchBytes: 2 ** 30 };
export const NEVER = new AbortController().signal;

export interface Rig {
  engine: TransformEngine;
  duckdb: PlainDuckDb;
  folder: string;
  /** Change them between calls. */
  limits: EngineLimits;
  table(files: Files, options?: Options, name?: string): Promise<QueryTable>;
  run(sql: string, ...tables: QueryTable[]): Promise<QueryResult & { bytes: Buffer }>;
  /** All the rows of the files, and each column's type. */
  read(files: Files, options?: Options): Promise<{ types: Record<string, string>; rows: Row[] }>;
}

/** An engine that is used as the executor uses it, and closed after the file's tests. */
export async function openRig(): Promise<Rig> {
  // Neither a glob nor a Hive folder may be read into the path of the scratch folder.
  const folder = await mkdtemp(join(tmpdir(), "larder-[a]*'b=c-"));
  let count = 0;
  const rig: Rig = {
    folder,
    limits: ROOMY,
    engine: createTransformEngine({ scratchDir: folder, limits: () => rig.limits }),
    duckdb: await PlainDuckDb.open(),
    async table(contents, given = {}, name = 'source') {
      const options = readOptionsSchema.parse(given);
      const files = [];
      for (const [key, content] of Object.entries(contents)) {
        const file = { key, path: join(folder, String(count++)) };
        await writeFile(file.path, content);
        files.push({ ...file, profile: await rig.engine.profile(file, options, NEVER) });
      }
      return { names: [name], profile: rig.engine.unify(files, options), files };
    },
    async run(sql, ...tables) {
      const outputPath = join(folder, String(count++));
      return { ...(await rig.engine.run({ sql, tables, outputPath }, NEVER)), bytes: await readFile(outputPath) };
    },
    async read(files, options) {
      const { columns, bytes } = await rig.run('FROM source', await rig.table(files, options));
      return {
        types: Object.fromEntries(columns.map(({ name, type }) => [name, type])),
        rows: await rig.duckdb.read([bytes]),
      };
    },
  };
  afterAll(async () => {
    await Promise.all([rig.engine.close(), rig.duckdb.close()]);
    await rm(folder, { recursive: true });
  });
  return rig;
}
