// npm runs this before it packs Larder, which an install from a git URL does too, and after an install in a checkout.
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { buildIfStale } from './build.js';
import { installIfStale } from './dependencies.js';
import { inRoot } from './run.js';

const { env } = process;
const root = realpathSync(inRoot(''));

/**
 * To install a git URL, npm runs an install inside a temporary clone. It passes --global on to that install by mistake,
 * which then replaces the package's destination with a link to the clone. This puts the folder back. package.json
 * bundles one small dependency because npm then finishes this step before it unpacks the others into that folder.
 */
function unlinkTemporaryClone() {
  const destination = join(env.npm_config_global_prefix, 'lib/node_modules', env.npm_package_name);
  if (!basename(root).startsWith('git-clone') || !existsSync(destination)) return;
  if (realpathSync(destination) !== root) return;
  unlinkSync(destination);
  mkdirSync(destination);
}

const isGlobal = env.npm_config_global === 'true' || env.npm_config_location === 'global';
const installedHere =
  env.npm_command !== 'pack' && env.npm_command !== 'publish' && realpathSync(env.npm_config_local_prefix) === root;

if (isGlobal) unlinkTemporaryClone();
if (isGlobal || !installedHere) installIfStale();
// An install for production has no compiler, and is given a dist/ that is already built.
if (existsSync(inRoot('node_modules/typescript'))) buildIfStale();
