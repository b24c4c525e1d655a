import { request } from 'undici';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { RuntimeView } from '../../../src/control/runtime.ts';
import { IN_MEMORY } from '../../../src/domain/holdings.ts';
import { Problem } from '../../../src/domain/problem.ts';
import { startStoragePage } from '../../../src/ui/server.ts';
import { KEY, MIB, readFrom, scene, viewOf } from '../../support/scene.ts';

const SIGNED_URL = 'https://origin.test/a.csv?X-Amz-Signature=hush#hush';
const view = viewOf(
  scene({
    executors: 3,
    silent: [2],
    datasets: [
      {
        name: 'events',
        spec: { storageLevel: 'MEMORY_ONLY_2', source: { http: { urls: [SIGNED_URL] } } },
        annotations: { 'kubectl.kubernetes.io/last-applied-configuration': SIGNED_URL },
        holds: (partition, executor) => (partition % 3 === executor ? 0 : IN_MEMORY),
        usage: { readBytes: readFrom({ memory: 2 * MIB, peer: MIB, source: MIB }) },
      },
      { name: 'locked', spec: { source: { s3: { bucket: 'lake', secretRef: { name: 'absent' } } } } },
      { name: 'loading', spec: { materialization: 'Eager' } },
      { name: 'idle' },
    ],
  }),
);

async function serve(served: RuntimeView = view, namespace?: string): Promise<string> {
  const page = await startStoragePage(served, { port: 0, namespace });
  onTestFinished(() => page.close());
  return page.url;
}

async function get(url: string): Promise<{ status: number; body: unknown }> {
  const response = await fetch(url);
  return { status: response.status, body: await response.json() };
}

describe("the Storage page's API", () => {
  it('lists datasets by name, with their health and hit ratio', async () => {
    expect((await get(`${await serve()}/api/v1/datasets`)).body).toMatchObject({
      datasets: [
        {
          name: 'events',
          health: { state: 'degraded', reason: 'UnderReplicated' },
          partitions: { total: 10, cached: 10, underReplicated: 7 },
          traffic: { hitRatio: 0.75, savedBytes: 3 * MIB },
        },
        { name: 'idle', health: { state: 'healthy' }, traffic: { hitRatio: null } },
        { name: 'loading', health: { state: 'working', reason: 'Loading' } },
        { name: 'locked', health: { state: 'stalled', reason: 'SecretNotFound' } },
      ],
    });
  });

  it('tells executors that answer from one that does not', async () => {
    const executors = [{ state: 'ready' }, { state: 'ready' }, { state: 'silent', memory: null }];
    expect((await get(`${await serve()}/api/v1/clusters`)).body).toMatchObject({ clusters: [{ executors }] });
  });

  it("gives no key, and no query string of a source's URL", async () => {
    const url = await serve();
    const answers = await Promise.all(
      ['datasets', 'datasets/default/events', 'clusters'].map((path) => get(`${url}/api/v1/${path}`)),
    );
    const text = JSON.stringify(answers);
    expect(text).toContain('https://origin.test/a.csv');
    for (const secret of ['hush', ...Object.values(KEY)]) expect(text).not.toContain(secret);
  });

  it('shows nothing outside the namespace that it was given', async () => {
    const url = await serve(view, 'other');
    expect((await get(`${url}/api/v1/datasets`)).body).toEqual({ datasets: [] });
    expect((await get(`${url}/api/v1/datasets/default/events`)).status).toBe(404);
  });

  it('does not take a missing permission for executors that are down', async () => {
    const url = await serve({ ...view, reports: () => Promise.reject(new Error('Forbidden.')) });
    expect((await get(`${url}/api/v1/datasets/default/idle`)).body).toMatchObject({
      health: { state: 'healthy' },
      reportError: 'Forbidden.',
    });
    expect((await get(`${url}/api/v1/clusters`)).body).toMatchObject({
      clusters: [{ reportError: 'Forbidden.', executors: Array.from({ length: 3 }, () => ({ state: 'unknown' })) }],
    });
  });

  it("passes on the runtime's failure", async () => {
    const url = await serve({
      ...view,
      datasets: () => Promise.reject(Problem.stalled('Forbidden', 'Ask for a role.')),
    });
    const body = { error: { reason: 'Forbidden', message: 'Ask for a role.' } };
    expect(await get(`${url}/api/v1/datasets`)).toEqual({ status: 502, body });
  });

  it.each([
    ['/api/v1/datasets/default/nothing', 404, 'NotFound'],
    ['/api/v1/datasets/..%2Fsecrets/events', 404, 'NotFound'],
    ['/api/v1/datasets/default/events?from=-1', 400, 'BadRange'],
    ['/api/v1/datasets/default/%ff', 400, 'BadPath'],
    ['/..%2Fserver.js', 404, 'NotFound'],
  ])('answers %s with %i', async (path, status, reason) => {
    expect(await get((await serve()) + path)).toMatchObject({ status, body: { error: { reason } } });
  });
});

describe("the Storage page's server", () => {
  it.each([
    ['localhost:9000', 200],
    ['[::1]:9000', 200],
    ['rebound.test', 403],
    ['localhost.rebound.test', 403],
  ])('answers a request for the host %s with %i', async (host, status) => {
    const response = await request(`${await serve()}/api/v1/datasets`, { headers: { host } });
    await response.body.dump();
    expect(response.statusCode).toBe(status);
    expect(response.headers['content-security-policy']).toContain("default-src 'none'");
  });

  it.each(['POST', 'PUT', 'DELETE'])('refuses %s', async (method) => {
    expect((await fetch(`${await serve()}/api/v1/datasets/default/events`, { method })).status).toBe(405);
  });

  it('says so when its port is taken', async () => {
    const port = Number(new URL(await serve()).port);
    await expect(startStoragePage(view, { port })).rejects.toThrow(`cannot listen on port ${port}`);
  });
});
