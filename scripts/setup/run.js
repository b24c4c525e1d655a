import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

export function inRoot(path) {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function readJsonIfPresent(path) {
  try {
    return JSON.parse(readFileSync(inRoot(path), 'utf8'));
  } catch {
    return undefined;
  }
}

/** Its output goes to standard error, since that of `npm pack` is read by scripts. */
export function run(command, args) {
  // These would be those of an `npm install --global` or `npm pack --dry-run` that is preparing this checkout.
  const env = {
    ...process.env,
    npm_config_global: undefined,
    npm_config_location: undefined,
    npm_config_dry_run: undefined,
  };
  const { status, error } = spawnSync(command, args, { cwd: inRoot(''), env, stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  const cause = error?.message ?? 'the reason is above';
  throw new Error(`Setup stopped at "${[basename(command), ...args].join(' ')}": ${cause}.`);
}
