import { open } from 'node:fs/promises';
import { dirname } from 'node:path';

/** Makes a file survive a power loss, with its name and the names of the two folders above it, which may be new. */
export async function syncFile(path: string): Promise<void> {
  for (const each of [path, dirname(path), dirname(dirname(path)), dirname(dirname(dirname(path)))]) {
    await using handle = await open(each, 'r');
    await handle.sync();
  }
}
