import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, startLarder } from '../support/larder.ts';
import { installClients } from './install.ts';
import { follow } from './workspace.ts';

const EXAMPLE = join(ROOT, 'examples/writes');

test("the example's Polars, DuckDB and Spark programs write through `larder write`, and the child sums their rows", async () => {
  const clients = await installClients();
  const larder = await startLarder({ filenames: [join(EXAMPLE, 'larder.yaml')] });
  onTestFinished(() => larder.stop());
  const blocks = [...(await readFile(join(EXAMPLE, 'README.md'), 'utf8')).matchAll(/^```sh\n(.*?)^```$/gms)];
  const commands = blocks.map(([, block]) => block).join('');
  const { stdout } = await follow({ job: '', commands }, larder, clients);
  expect(stdout).toMatch(/^10 +385$/m);
});
