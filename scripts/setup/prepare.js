// npm runs this before it packs Larder, which an install from a git URL does too, and after an install in a checkout.
import { existsSync } from 'node:fs';
import { buildIfStale } from './build.js';
import { inRoot } from './run.js';

// An install for production has no compiler, and is given a dist/ that is already built.
if (existsSync(inRoot('node_modules/typescript'))) buildIfStale();
