import { afterAll, beforeAll, expect, test } from 'vitest';
import { DATASETS, JOBS, PODS, SECRETS } from '../../src/kube/kinds.ts';
import { JobDirector } from '../support/jobs.ts';
import { eventually } from './support/api.ts';
import { HOST_ADDRESS, kubectl, OPERATOR_NAMESPACE, run } from './support/commands.ts';
import { cluster, dataset, SMALL, useNamespace } from './support/namespace.ts';
import { leader } from './support/operator.ts';
import { RESTRICTED } from './support/pods.ts';
import { Reader } from './support/reader.ts';
import { useOrigin } from './support/source.ts';

const namespace = useNamespace('jobs');
const origin = await useOrigin();
const director = new JobDirector({ host: HOST_ADDRESS, node: 'node', workingDir: '/app' });

function job(name: string, container: object, inputs?: string[]): object {
  const containers = [{ name: 'main', image: 'localhost/larder:test', securityContext: RESTRICTED, ...container }];
  const source = { job: { inputs, template: { spec: { containers } } } };
  return dataset(name, { source, cluster: 'pool', materialization: 'Eager' });
}

async function untilCleanedUp(name: string): Promise<void> {
  const selector = `larder.dev/dataset=${name},larder.dev/run`;
  await eventually(async () => {
    const left = [namespace.list(JOBS, selector), namespace.list(PODS, selector), namespace.list(SECRETS, selector)];
    expect((await Promise.all(left)).flat()).toEqual([]);
  });
}

beforeAll(async () => {
  await director.start();
  await namespace.apply(cluster('pool', SMALL));
  await namespace.clusterIs('pool', 'Ready');
  // These take their attempts while the other tests run.
  await namespace.apply(
    job('failing', { command: ['sh', '-c', 'echo "no luck with $AWS_SECRET_ACCESS_KEY"; exit 7'] }),
    job('unrestricted', { command: ['true'], securityContext: {} }),
    job('imageless', { image: 'localhost/absent:test', imagePullPolicy: 'Never' }),
    job('misspelt', { comand: ['true'] }),
  );
});
afterAll(() => director.stop());

test('a Job reads a lazy input and makes its dataset, once, though the operator is replaced meanwhile', async () => {
  origin.put('a.txt', 'input');
  const gate = Promise.withResolvers<undefined>();
  const container = director.container('made', (run) => gate.promise.then(() => ({ files: { out: `run ${run};` } })));
  await namespace.apply(
    dataset('raw', { source: { http: { urls: [origin.url('a.txt')] } }, cluster: 'pool' }),
    job('made', container, ['raw']),
  );
  await eventually(() => expect(director.runs('made')).toBe(1));
  await kubectl('--namespace', OPERATOR_NAMESPACE, 'delete', 'pod', (await leader()).metadata.name);
  await leader();
  gate.resolve(undefined);

  await namespace.datasetIs('made', 'Ready', 'Materialized');
  expect(String(await (await Reader.of(namespace, 'made')).read('out'))).toBe('run 1;input');
  await untilCleanedUp('made');
  expect(director.runs('made')).toBe(1);
});

test('only someone who may create Jobs can declare or change a job or a Spark transform', async () => {
  const grant = async (role: string, resource: string): Promise<void> => {
    await namespace.kubectl('create', 'role', role, '--verb=get,create,patch', `--resource=${resource}`);
    await namespace.kubectl('create', 'rolebinding', role, `--role=${role}`, '--user=analyst');
  };
  const as = ['--namespace', namespace.name, '--as=analyst', '--dry-run=server'];
  const apply = (manifest: object): Promise<string> =>
    run('kubectl', [...as, 'apply', '--filename', '-'], JSON.stringify(manifest));
  const query = (engine: string): object =>
    dataset('query', { source: { datasets: ['raw'] }, transform: { sql: 'SELECT 1', engine }, cluster: 'pool' });
  const guarded = [job('another', { command: ['true'] }), job('failing', { command: ['true'] }), query('Spark')];

  await grant('datasets', 'persisteddatasets');
  await eventually(() => apply(query('DuckDB')));
  await run('kubectl', [...as, 'annotate', 'pds/failing', 'larder.dev/refresh=1']);
  for (const manifest of guarded) await expect(apply(manifest)).rejects.toThrow('the right to create Jobs');
  await grant('jobs', 'jobs');
  for (const manifest of guarded) await eventually(() => apply(manifest));
});

test.each([
  ['failing', /failed 3 times.*"main" exited with status 7.*no luck with \*\*\*$/s],
  ['misspelt', /unknown field .*comand/],
  ['unrestricted', /violates PodSecurity/],
  ['imageless', /cannot start \(ErrImageNeverPull\)/],
])('a Job that fails says why, and is cleaned up: %s', async (name, message) => {
  expect((await namespace.stalled(DATASETS, name, /JobFailed/)).message).toMatch(message);
  await untilCleanedUp(name);
});
