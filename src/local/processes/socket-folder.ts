import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/** A socket's path may have 103 bytes on macOS. This leaves room for the folder's name and a socket's. */
const MAX_PARENT_BYTES = 60;

/** A private folder for unix sockets. The state folder may be too deep for them, or on a file system without them. */
export function makeSocketFolder(): string {
  const parent = resolve(tmpdir());
  return mkdtempSync(join(Buffer.byteLength(parent) <= MAX_PARENT_BYTES ? parent : '/tmp', 'larder-'));
}
