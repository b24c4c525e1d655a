import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

export const OPERATOR_NAMESPACE = 'larder-system';
/** Where pods reach a server that a test has started. */
export const HOST_ADDRESS = '10.77.0.1';

/** Runs a program in the checkout. It resolves with the output, or rejects with what the program complained of. */
export function run(program: string, args: string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, { cwd: ROOT, maxBuffer: 2 ** 28 }, (error, stdout, stderr) => {
      if (error) reject(new Error(`${program} ${args.join(' ')}: ${stderr.trim() || error.message}`));
      else resolve(stdout);
    });
    // A program that fails early closes its input, and its own complaint is the one to report.
    child.stdin?.on('error', () => undefined).end(input);
  });
}

export function kubectl(...args: string[]): Promise<string> {
  return run('kubectl', args);
}

/** Installs or upgrades the release that the suite runs on, with these values on top of the suite's. */
export async function installChart(...settings: string[]): Promise<void> {
  const values = ['--values', 'test/cluster/values.yaml', ...settings.flatMap((setting) => ['--set', setting])];
  const where = ['--namespace', OPERATOR_NAMESPACE, '--create-namespace'];
  await run('helm', [
    'upgrade',
    '--install',
    'larder',
    'charts/larder',
    ...where,
    ...values,
    '--take-ownership',
    '--force-conflicts',
    '--wait',
  ]);
}

/** Faults that Kubernetes itself cannot cause: see ../README.md. */
export async function machine(...args: string[]): Promise<void> {
  await run(
    'test/cluster/machine/cluster',
    args.map((arg) => arg.replace(/^node-/, '')),
  );
}
