import { randomUUID } from 'node:crypto';
import { mkdir, readdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderForTest, never, problemOf } from '../../support/source-checks.ts';
import { contentOf, storeForTest } from './locations.ts';

describe('a checkpoint in a volume', () => {
  it.each(['../outside', 'door', 'door/new/folder'])('writes nothing outside it by the path %s', async (path) => {
    const folder = await folderForTest();
    const [root, outside] = [join(folder, 'volume'), join(folder, 'outside')];
    await Promise.all([mkdir(root), mkdir(outside)]);
    await symlink(outside, join(root, 'door'));
    const writing = storeForTest({ kind: 'volume', root, path }).write(contentOf('one', { a: 'a' }), never());
    expect((await problemOf(writing)).reason).toBe('PathOutsideVolume');
    expect(await readdir(outside)).toEqual([]);
  });

  it("removes a killed writer's temporary file, and the folders that it emptied", async () => {
    const root = await folderForTest();
    const store = storeForTest({ kind: 'volume', root, path: '' });
    await store.write(contentOf('one', { 'x/y/a': 'a' }), never());
    await writeFile(join(root, 'lineage', `.larder-${randomUUID()}.tmp`), 'half');
    await store.write(contentOf('two', { a: 'a' }), never());
    const names = await readdir(join(root, 'lineage'));
    expect(names.sort()).toEqual(['two', 'two.larder-inventory.json', 'two.larder-manifest.json']);
  });

  it('stalls when a file is where its folder should be', async () => {
    const root = await folderForTest();
    await writeFile(join(root, 'saved'), 'mine');
    const writing = storeForTest({ kind: 'volume', root, path: 'saved' }).write(contentOf('one', { a: 'a' }), never());
    expect(await problemOf(writing)).toMatchObject({ reason: 'CheckpointUnwritable', stalled: true });
  });
});
