// `npm run test:python`: ruff, mypy and pytest on the Python client. Arguments go to pytest, which then runs alone.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { installClients } from '../test/clients/install.ts';

const PACKAGE = join(import.meta.dirname, '..', 'python');
const TOOLS = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'larder-python');
const PYTHON = join(TOOLS, 'bin', 'python');

function packagesFolder(python: string, env: NodeJS.ProcessEnv): string {
  const program = 'import sysconfig; print(sysconfig.get_path("purelib"))';
  return execFileSync(python, ['-c', program], { env, encoding: 'utf8' }).trim();
}

/** A virtual environment that also sees the clients' packages, so that Spark is installed only once. */
function installTools(clientsEnv: NodeJS.ProcessEnv): void {
  const [pins, receipt] = [join(PACKAGE, 'requirements-dev.txt'), join(TOOLS, 'installed.txt')];
  const clientPackages = packagesFolder('python', clientsEnv);
  const wanted = `${clientPackages}\n${readFileSync(pins, 'utf8')}`;
  if (existsSync(receipt) && readFileSync(receipt, 'utf8') === wanted) return;
  rmSync(TOOLS, { recursive: true, force: true });
  execFileSync('python', ['-m', 'venv', TOOLS], { env: clientsEnv, stdio: 'inherit' });
  execFileSync(PYTHON, ['-m', 'pip', 'install', '--quiet', '--no-compile', '--requirement', pins], {
    stdio: 'inherit',
  });
  writeFileSync(join(packagesFolder(PYTHON, clientsEnv), 'larder-clients.pth'), `${clientPackages}\n`);
  writeFileSync(receipt, wanted);
}

const clients = await installClients();
installTools(clients.env);
// The user's own HOME stays, since `larder up` may have fetched its Redis there.
const env = {
  ...process.env,
  ...clients.env,
  HOME: homedir(),
  PATH: [join(TOOLS, 'bin'), clients.env.PATH].join(delimiter),
  JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC',
};

const pytestArguments = process.argv.slice(2);
const linted = ['--config', 'pyproject.toml', '.', '../bench/sections/persisting.py', '../src', '../examples/jobs'];
const checks = [['ruff', 'check', ...linted], ['ruff', 'format', '--check', ...linted], ['mypy'], ['pytest', '-q']];
for (const command of pytestArguments.length > 0 ? [['pytest', ...pytestArguments]] : checks) {
  const { status } = spawnSync(PYTHON, ['-m', ...command], { cwd: PACKAGE, env, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}
