import { existsSync } from 'node:fs';
import { readdir, readFile, rename } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { run } from './processes.ts';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'larder-bench');

/** TPC-H's `lineitem` at scale 1, made once by tpchgen-cli from PyPI: eight Parquet files, by name. */
export async function lineitem(compression: 'SNAPPY' | 'UNCOMPRESSED'): Promise<Map<string, Buffer>> {
  const [tools, folder] = [join(CACHE, 'python'), join(CACHE, compression.toLowerCase())];
  const generator = join(tools, 'bin', 'tpchgen-cli');
  if (!existsSync(generator)) {
    await run('python3', ['-m', 'venv', tools]);
    await run(join(tools, 'bin', 'pip'), ['install', '--quiet', 'tpchgen-cli==2.0.2']);
  }
  if (!existsSync(folder)) {
    const flags = [
      '--scale-factor=1',
      '--tables=lineitem',
      '--format=parquet',
      '--parts=8',
      `--parquet-compression=${compression}`,
    ];
    await run(generator, [...flags, `--output-dir=${folder}.new`]);
    await rename(join(`${folder}.new`, 'lineitem'), folder);
  }
  const names = await readdir(folder);
  return new Map(await Promise.all(names.map(async (name) => [name, await readFile(join(folder, name))] as const)));
}
