import { readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { inRoot, readJsonIfPresent, run } from './run.js';

const STAMP = 'dist/.sources.json';
const SETTINGS = ['package.json', 'package-lock.json', 'tsconfig.json', 'tsconfig.build.json'];

function sourceVersions() {
  const sources = readdirSync(inRoot('src'), { recursive: true }).map((path) => `src/${path}`);
  return Object.fromEntries(
    [...SETTINGS, ...sources].flatMap((path) => {
      const stats = statSync(inRoot(path), { throwIfNoEntry: false });
      return stats?.isFile() ? [[path, `${stats.size} ${stats.mtimeMs}`]] : [];
    }),
  );
}

export function buildIfStale() {
  const [built, wanted] = [readJsonIfPresent(STAMP), sourceVersions()];
  if (isDeepStrictEqual(built, wanted)) return;
  console.error('Building.');
  // The compiler never removes the output of a source file that has gone.
  if (Object.keys(built ?? {}).some((path) => !(path in wanted))) rmSync(inRoot('dist'), { recursive: true });
  run('npm', ['run', '--silent', 'build']);
  writeFileSync(inRoot(STAMP), JSON.stringify(wanted));
}
