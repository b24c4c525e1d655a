import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { dataset, type Larder, ROOT, runLarder, startLarder, WAIT } from '../support/larder.ts';
import { Newcomer } from '../support/larder/newcomer.ts';
import { descendantsOf, stillAlive } from '../support/larder/processes.ts';

let user: Newcomer;

beforeAll(async () => {
  user = new Newcomer();
  expect(await user.run(user.dir, 'node', '--version')).toMatch(/^v20\./);
});
afterAll(() => rmSync(user.dir, { recursive: true, force: true }));

/** With a transform, so that DuckDB's native module and its child process are tried too. */
async function serveWith(program: string): Promise<Larder> {
  const transform = { sql: 'SELECT sum(n) AS total FROM source' };
  const larder = await startLarder({
    program: [program],
    env: user.env,
    files: { 'numbers/a.csv': 'n\n4000\n242\n' },
    manifests: [dataset('numbers', { source: { volume: { path: 'numbers' } }, transform, materialization: 'Eager' })],
  });
  onTestFinished(() => larder.stop());
  await larder.waitFor('numbers', 'Materialized');
  expect((await larder.run(['show', 'numbers'])).stdout).toContain('4242');
  expect((await fetch(`${await larder.pageUrl()}/main.js`)).status).toBe(200);
  expect(descendantsOf(larder.up.pid).map(({ argv }) => argv)).toContainEqual(
    expect.stringContaining(join(user.dir, 'cache/larder/valkey-server')),
  );
  return larder;
}

describe('installed into a project on Node 20 from the tarball of a fresh clone', () => {
  let project: string;
  const installed = (path: string): string => join(project, 'node_modules', path);

  beforeAll(async () => {
    project = join(user.dir, 'project');
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{"type": "module"}');
    const tarball = await user.run(await user.clone(), 'npm', 'pack', '--silent', '--pack-destination', user.dir);
    await user.run(project, 'npm', 'install', '--prefer-offline', join(user.dir, tarball.trim()));
  });

  it('serves a dataset, and stops cleanly when Node 20 is sent SIGTERM', async () => {
    const larder = await serveWith(installed('.bin/larder'));
    const processes = descendantsOf(larder.up.pid);
    const { code, stdout } = await larder.halt('SIGTERM');
    expect([code, stillAlive(processes)]).toEqual([0, []]);
    expect(stdout).toMatch(/Stopped\.\n$/);
  });

  it('runs as a kubectl plugin, and passes on exit codes', async () => {
    const options = { program: [installed('.bin/kubectl-larder')] as const, env: user.env };
    expect(await runLarder(['--version'], options)).toMatchObject({ code: 0, stderr: '' });
    expect((await runLarder(['get', '--no-such-flag'], options)).code).toBe(2);
  });

  it("exports the resources' schemas and types", async () => {
    const program = `
      import { type PersistedDatasetSpec, persistedDatasetSpecSchema } from 'larder-operator';
      const spec: PersistedDatasetSpec = persistedDatasetSpecSchema.parse({ source: { datasets: ['orders'] } });
      // @ts-expect-error: the types know the storage levels.
      export const level: PersistedDatasetSpec['storageLevel'] = 'MEMORY';
      console.log(spec.storageLevel);`;
    writeFileSync(join(project, 'main.ts'), program);
    await user.run(project, join(ROOT, 'node_modules/.bin/tsc'), '--strict', '--module', 'nodenext', 'main.ts');
    expect(await user.run(project, 'node', 'main.js')).toBe('MEMORY_AND_DISK\n');
  });

  it('carries the CRDs and a chart that helm packages, and no tests', async () => {
    expect(readdirSync(installed('larder-operator/crds'))).toEqual(readdirSync(join(ROOT, 'crds')));
    expect(existsSync(installed('larder-operator/test'))).toBe(false);
    const output = await user.run(project, 'helm', 'package', installed('larder-operator/charts/larder'));
    expect(output).toMatch(/larder-\d+\.\d+\.\d+\.tgz/);
  });
});

describe('installed globally on Node 20 from a git URL', () => {
  it('serves a dataset, and leaves nothing running when Node 20 is killed', async () => {
    const prefix = join(user.dir, 'global');
    await user.run(
      user.dir,
      'npm',
      'install',
      '--global',
      '--prefer-offline',
      '--prefix',
      prefix,
      `git+file://${user.repository}`,
    );
    const larder = await serveWith(join(prefix, 'bin/larder'));
    const processes = descendantsOf(larder.up.pid);
    await larder.halt('SIGKILL');
    await expect.poll(() => stillAlive(processes), WAIT).toEqual([]);
  });
});
