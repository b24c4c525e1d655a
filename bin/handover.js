// This file runs on the Node that the user has, which may be as old as 20.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';

const NEEDED_MAJOR = 24;
const FORWARDED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];

export function isNodeRecent() {
  return parseInt(process.versions.node, 10) >= NEEDED_MAJOR;
}

/** The path of a Node that can run Larder: this one, or the one that npm installed for this platform. */
export function recentNode() {
  if (isNodeRecent()) return process.execPath;
  const { optionalDependencies } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
  const name = Object.keys(optionalDependencies).find((key) => key.endsWith(`-${process.platform}-${process.arch}`));
  try {
    return createRequire(import.meta.url).resolve(`${name}/bin/node`);
  } catch {
    const remedy = name ? `, or install Larder again with its optional dependency ${name}` : '';
    throw new Error(`Larder needs Node ${NEEDED_MAJOR}, and this is ${process.version}. Upgrade Node${remedy}.`);
  }
}

/** Runs a script on a recent Node as if it were this process: its signals, its terminal and its way of ending. */
export function handOver(args) {
  const fail = (message) => {
    console.error(`error: ${message}`);
    process.exit(1);
  };
  let node;
  try {
    node = recentNode();
  } catch (error) {
    fail(error.message);
  }
  const child = spawn(node, args, {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, LARDER_ENDS_WITH_PARENT: '1' },
  });
  for (const signal of FORWARDED_SIGNALS) process.on(signal, () => child.kill(signal));
  child.on('error', (error) => fail(`Cannot run ${node} (${error.code}). Install Node ${NEEDED_MAJOR} or later.`));
  child.on('exit', (code, signal) => {
    process.exitCode = code ?? 128 + constants.signals[signal];
    if (signal === null) return;
    // A shell stops a script or a loop only if the command died of the signal.
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
}

/** SIGKILL cannot be passed on, but it closes the channel to the parent. */
export function endWithParent() {
  if (process.env.LARDER_ENDS_WITH_PARENT === undefined) return;
  delete process.env.LARDER_ENDS_WITH_PARENT;
  const die = () => process.kill(process.pid, 'SIGKILL');
  if (process.connected === false) die();
  process.on('disconnect', die);
  process.channel?.unref();
}
