import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { ensureBuilt, LARDER_BIN, type Outcome, runLarder } from '../support/larder.ts';

let folder: string;

beforeAll(async () => {
  await ensureBuilt();
  folder = await mkdtemp(join(tmpdir(), 'larder-test-'));
});

afterAll(() => rm(folder, { recursive: true, force: true }));

/** With a kubeconfig that does not exist, so that no test reaches a cluster of the machine's. */
function run(...args: string[]): Promise<Outcome> {
  return runLarder(args, { cwd: folder, env: { KUBECONFIG: join(folder, 'absent') } });
}

test('--dry-run prints a manifest and needs no cluster', async () => {
  const flags = ['--source', 's3://lake/events/*.csv', '--level', 'disk_only_2', '--sql', 'SELECT 1\nFROM source'];
  const { code, stdout } = await run('-n', 'shop', 'persist', 'events', ...flags, '--dry-run');
  expect(code).toBe(0);
  expect(parse(stdout)).toEqual({
    apiVersion: 'larder.dev/v1alpha1',
    kind: 'PersistedDataset',
    metadata: { name: 'events', namespace: 'shop' },
    spec: {
      source: { s3: { bucket: 'lake', prefix: 'events/' }, include: '*.csv' },
      transform: { sql: 'SELECT 1\nFROM source' },
      storageLevel: 'DISK_ONLY_2',
    },
  });
});

test.each([
  [['cuont', 'events'], 2, 'Did you mean count?'],
  [['persist', 'events', '--source', '.'], 2, 'Give pvc://CLAIM/PATH, or add --state'],
  [['unpersist', 'events', '--state', ''], 2, '--state is empty'],
  [['is-cached', 'events', '--state', 'nowhere'], 2, 'larder up'],
  [['get'], 1, 'Check KUBECONFIG'],
])('%j fails with %i and one line that has the remedy', async (args, code, remedy) => {
  const outcome = await run(...args);
  expect(outcome).toMatchObject({ code, stdout: '' });
  expect(outcome.stderr).toMatch(/^error: .*\n$/);
  expect(outcome.stderr).toContain(remedy);
});

test("--context picks the server and the namespace, and a cluster without Larder's CRDs is named as such", async () => {
  const paths: (string | undefined)[] = [];
  const server = createServer((request, response) => {
    paths.push(request.url);
    response.writeHead(404).end('404 page not found\n');
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const cluster = {
    server: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    'insecure-skip-tls-verify': true,
  };
  const contexts = [{ name: 'bare', context: { cluster: 'bare', namespace: 'shop' } }];
  await writeFile(join(folder, 'config'), stringify({ clusters: [{ name: 'bare', cluster }], contexts }));

  const { code, stderr } = await run('get', '--kubeconfig', 'config', '--context', 'bare');
  server.close();
  expect(stderr).toContain('Larder is not installed in this Kubernetes cluster');
  expect(code).toBe(1);
  expect(paths).toEqual([expect.stringContaining('/namespaces/shop/persisteddatasets')]);
});

test('starting the program loads neither the Kubernetes client, nor DuckDB, nor the AWS SDK', async () => {
  const hook = join(folder, 'list-imports.mjs');
  const resolve = '(specifier, context, next) => (console.error(specifier), next(specifier, context))';
  await writeFile(hook, `import { registerHooks } from 'node:module'; registerHooks({ resolve: ${resolve} });`);
  const { stderr } = await runLarder(['executor', '--help'], {
    program: [process.execPath, '--import', hook, LARDER_BIN],
  });
  const imported = stderr.split('\n');
  expect(imported).toContain('commander');
  expect(imported.filter((name) => /^@(kubernetes|duckdb|aws-sdk)\//.test(name))).toEqual([]);
});
