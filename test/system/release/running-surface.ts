import { mkdtempDisposable, readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually } from '../../support/eventually.ts';
import { dataset, type Larder, RunningCommand, startLarder } from '../../support/larder.ts';
import { startOrigin } from '../../support/origin.ts';
import type { Build } from '../../support/release.ts';
import type { Declared } from './record-surface.ts';

const NAME = 'numbers';
const METHODS = ['GET', 'POST', 'PUT'];

/** What a build offers only when it runs: commands, flags, metrics and routes. */
export async function runningSurface({ program }: Build): Promise<string[]> {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(await mkdtempDisposable(join(tmpdir(), 'larder-surface-'))).path;
  const [log, kubeconfig] = [join(folder, 'declared.jsonl'), join(folder, 'kubeconfig')];
  const env = { NODE_OPTIONS: `--import=${new URL('record-surface.ts', import.meta.url).href}`, SURFACE_LOG: log };
  const manifests = [dataset(NAME, { source: { volume: { path: NAME } }, materialization: 'Eager' })];
  const started = await startLarder({ program, env, manifests, files: { [`${NAME}/a.csv`]: 'n\n1\n' } });
  const larder = stack.adopt(started, () => started.stop());

  // The operator serves its routes and declares its metrics whether or not an API server answers.
  const api = stack.adopt(await startOrigin(), (origin) => origin.close());
  api.inject({ kind: 'respond', status: 503 });
  await writeFile(kubeconfig, kubeconfigFor(api.endpoint));
  const port = larder.port + 10;
  const args = ['operator', '--image', 'larder', '--redis-image', 'valkey', '--port', String(port)];
  stack.adopt(new RunningCommand(args, { program, env: { ...env, KUBECONFIG: kubeconfig } }), async (operator) => {
    await operator.stop('SIGKILL');
  });

  await larder.waitFor(NAME, 'Ready');
  const servers = {
    executor: (await larder.executor(NAME, 0)).endpoint,
    up: new URL(await larder.pageUrl()).origin,
    operator: `http://127.0.0.1:${port}`,
  };
  await eventually(() => fetch(servers.operator));
  const lines = (await readFile(log, 'utf8')).trim().split('\n');
  const declared = lines.map((line) => JSON.parse(line) as Declared);
  const routes = await answeringRoutes(larder, servers, declared);
  const scraped = routes.filter(({ item }) => /GET \S*\/metrics$/.test(item));
  return [
    ...declared.flatMap((each) => ('item' in each ? each.item : [])),
    ...routes.map(({ item }) => item),
    ...scraped.flatMap(({ body }) => typesAndLabelValues(body)),
  ];
}

/** Asks for every declared route, under each mount and with each method. Any status but 404 or 405 shows one. */
async function answeringRoutes(
  larder: Larder,
  servers: Record<string, string>,
  declared: Declared[],
): Promise<{ item: string; body: string }[]> {
  const { metadata } = await larder.dataset(NAME);
  const values: Record<string, string> = { uid: metadata.uid, namespace: metadata.namespace, name: NAME };
  const { catalogPath } = await larder.executor(NAME, 0);
  const { token } = JSON.parse(await readFile(catalogPath, 'utf8')) as { token: string };
  const found = [];
  for (const [command, server] of Object.entries(servers)) {
    const own = declared.filter((each) => 'command' in each && each.command === command);
    const mounts = new Set(['', ...own.flatMap((each) => ('mount' in each ? each.mount.replace(/\/$/, '') : []))]);
    const paths = own.flatMap((each) => ('route' in each ? [...mounts].map((mount) => mount + each.route) : []));
    for (const path of new Set(paths)) {
      const url = server + path.replace(/:(\w+)/g, (_, name: string) => values[name] ?? name);
      for (const method of METHODS) {
        const response = await fetch(url, { method, headers: { authorization: `Bearer ${token}` } });
        const [item, body] = [`route of ${command}: ${method} ${path.replace(/:\w+/g, '*')}`, await response.text()];
        if (![404, 405].includes(response.status)) found.push({ item, body });
      }
    }
  }
  return found;
}

/** Queries select on values such as `tier="disk"`. A histogram's bounds are free to change. */
function typesAndLabelValues(scrape: string): string[] {
  const types = [...scrape.matchAll(/^# TYPE (larder_\w+) (\w+)/gm)].map(([, name, type]) => `${type} ${name}`);
  const values = [...scrape.matchAll(/^(larder_\w+)\{(.*)\}/gm)].flatMap(([, name, labels = '']) =>
    labels.split(',').flatMap((label) => (label.startsWith('le=') ? [] : `series ${name}{${label}}`)),
  );
  return [...types, ...values];
}

function kubeconfigFor(server: string): string {
  return JSON.stringify({
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name: 'mock', cluster: { server, 'insecure-skip-tls-verify': true } }],
    users: [{ name: 'mock', user: {} }],
    contexts: [{ name: 'mock', context: { cluster: 'mock', user: 'mock' } }],
    'current-context': 'mock',
  });
}
