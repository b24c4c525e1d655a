// Makes a checkout ready to run. It starts on Node 20 with no dependencies, and does only the steps that are due.
import { recentNode } from '../bin/handover.js';
import { buildIfStale } from './setup/build.js';
import { installIfStale } from './setup/dependencies.js';
import { exclusively } from './setup/exclusively.js';
import { run } from './setup/run.js';

try {
  await exclusively(() => {
    installIfStale();
    buildIfStale();
    run(recentNode(), ['scripts/setup/redis.js']);
  });
} catch (error) {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
