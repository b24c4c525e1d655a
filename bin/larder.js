#!/usr/bin/env node
import { existsSync } from 'node:fs';
import module from 'node:module';
import { endWithParent, handOver, isNodeRecent } from './handover.js';

const main = new URL('../dist/cli/main.js', import.meta.url);

endWithParent();
if (!existsSync(main)) {
  console.error('error: Larder is not built yet. Run "npm run setup" in its checkout.');
  process.exitCode = 1;
} else if (isNodeRecent()) {
  module.enableCompileCache();
  await import(main.href);
} else {
  handOver(process.argv.slice(1));
}
