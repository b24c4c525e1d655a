import { mkdtempDisposable, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LocalFiles } from '../../../src/cli/writing/local-files.ts';

test.each([
  ['rewritten', 'a.txt', 'longer'],
  ['added', 'b.txt', 'new'],
  ['deleted', 'a.txt', undefined],
])('a file that is %s after the others were read is named', async (_, name, content) => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'larder-from-'));
  const [path, { signal }] = [join(folder.path, name), new AbortController()];
  await writeFile(join(folder.path, 'a.txt'), 'old');
  const local = await LocalFiles.list(folder.path);
  await local.checkUnchanged(signal);
  await (content === undefined ? rm(path) : writeFile(path, content));
  await expect(local.checkUnchanged(signal)).rejects.toThrow(`${path} changed while it was sent`);
});
