import { mkdir, readFile, symlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { type Larder, LARDER_BIN, type Outcome, ROOT, runLarder, startLarder } from '../support/larder.ts';

let larder: Larder;

beforeEach(async () => {
  larder = await startLarder({ filenames: [], stateDir: '.larder' });
  await mkdir(join(larder.dir, 'bin'));
  await symlink(LARDER_BIN, join(larder.dir, 'bin/larder'));
});

afterEach(() => larder.stop());

/** As a reader would run it: in a shell, beside a `larder up`, with `larder` on the path. */
function inShell(script: string, env: NodeJS.ProcessEnv = {}): Promise<Outcome> {
  const PATH = [join(larder.dir, 'bin'), dirname(process.execPath), process.env.PATH].join(':');
  const settings = { PATH, KUBECONFIG: join(larder.dir, 'absent'), ...env };
  return runLarder([script], { program: ['bash', '-euc'], cwd: larder.dir, env: settings });
}

async function page(name: string): Promise<string> {
  return readFile(join(ROOT, 'docs', name), 'utf8');
}

test.each([
  ['cli.md', [/^rows: 3$/m, /^Oslo +15$/m, /trips refreshed: new snapshot \w+, 2 files/, /^trips unpersisted$/m]],
  ['from-spark.md', [/^rows: 2$/m, /^3 +25$/m, /^norway +MEMORY_AND_DISK .* 100% /m, /^norway unpersisted$/m]],
])('the commands of %s work in their order', async (name, expected) => {
  const blocks = [...(await page(name)).matchAll(/^```sh\n(.*?)^```$/gms)].map(([, block]) => block);
  const { code, stdout, stderr } = await inShell(blocks.join(''));
  expect(code, stderr).toBe(0);
  for (const pattern of expected) expect(stdout).toMatch(pattern);
  expect(await larder.datasets()).toEqual([]);
});

test("every command and flag in the Spark table is the program's, and cli.md names every flag of persist", async () => {
  const calls = [...(await page('from-spark.md')).matchAll(/`larder ([a-z-]+)([^`]*)`/g)];
  for (const [command, group] of Map.groupBy(calls, ([, name]) => name)) {
    const { stdout } = await inShell(`larder ${command ?? ''} --help`);
    expect(stdout).toMatch(new RegExp(`^Usage: larder (\\w+\\|)?${command ?? ''}\\b`));
    for (const flag of group.flatMap(([, , rest]) => rest?.match(/--[a-z-]+/g) ?? [])) expect(stdout).toContain(flag);
  }
  const flags = (await inShell('larder persist --help')).stdout.match(/--[a-z-]+/g) ?? [];
  expect(flags).toContain('--level');
  for (const flag of flags) expect(await page('cli.md')).toContain(flag);
});

test('a terminal gets a progress bar and colour, unless NO_COLOR is set, and a pipe gets plain lines', async () => {
  await larder.writeFile('data/a.bin', 'abc');
  const settings = {
    LARDER_STATE: '.larder',
    TERM: 'xterm',
    NO_COLOR: undefined,
    FORCE_COLOR: undefined,
    CI: undefined,
  };
  const onTerminal = async (command: string, env = {}): Promise<string> =>
    (await inShell(`script --quiet --return --command '${command}' /dev/null`, { ...settings, ...env })).stdout;

  expect(await onTerminal('larder persist bar --source data --eager --wait')).toMatch(/░+ 0% bar: /);
  expect(await onTerminal('larder get')).toContain('\x1b[32mTrue');
  expect(await onTerminal('larder get', { NO_COLOR: '1' })).toMatch(/ True /);
  const piped = await inShell('larder persist lines --source data --eager --wait && larder get', settings);
  expect(piped.stderr).toMatch(/^lines: .*\n/);
  expect(piped.stdout + piped.stderr).not.toContain('\x1b');
});
