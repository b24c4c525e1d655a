import { mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { inRoot } from './run.js';

const LOCK = inRoot('.tools/setup.lock');
const RETRY_MS = 100;

/** Two setups at once, as when test files start together, would each overwrite what the other is about to run. */
export async function exclusively(work) {
  mkdirSync(inRoot('.tools'), { recursive: true });
  while (!tryLock()) await sleep(RETRY_MS);
  try {
    work();
  } finally {
    rmSync(LOCK, { force: true });
  }
}

/** A symlink is made in one step with its content, which here is the holder's process id. */
function tryLock() {
  try {
    symlinkSync(String(process.pid), LOCK);
    return true;
  } catch (error) {
    if (error.code !== 'EEXIST') throw error;
  }
  try {
    const holder = Number(readlinkSync(LOCK));
    if (holder === process.pid) return true;
    process.kill(holder, 0);
  } catch (error) {
    if (error.code !== 'ENOENT') rmSync(LOCK, { force: true });
  }
  return false;
}
