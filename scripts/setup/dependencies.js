import { readJsonIfPresent, run } from './run.js';

/** Compares node_modules itself with the lockfile, so it is right whoever installed it. */
function isInstalled() {
  const { packages } = readJsonIfPresent('package-lock.json');
  return Object.entries(packages).every(([path, { version, optional, bin, os, cpu }]) => {
    const installed = readJsonIfPresent(`${path || '.'}/package.json`)?.version?.replace(/^v/, '');
    const isOurNode = bin?.node !== undefined && os === process.platform && cpu === process.arch;
    return path === '' || installed === version || (installed === undefined && optional && !isOurNode);
  });
}

export function installIfStale() {
  if (isInstalled()) return;
  console.error('Installing the dependencies, Node 24 among them.');
  // The flags outweigh a NODE_ENV or an npm setting meant for other projects. No dependency needs its install script.
  const flags = ['--include=dev', '--include=optional', '--ignore-scripts'];
  run('npm', ['install', '--no-save', '--loglevel=error', ...flags]);
}
