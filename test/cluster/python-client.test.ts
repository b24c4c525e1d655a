import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { DATASETS } from '../../src/kube/kinds.ts';
import { eventually } from './support/api.ts';
import { kubectl, run } from './support/commands.ts';
import { cluster, dataset, SMALL, useNamespace } from './support/namespace.ts';

const EXAMPLE_ROLE = new URL('../../examples/kubernetes/client-role.yaml', import.meta.url);

const MOUNT_ACCOUNT = `
import pathlib, sys
from larder._runtime import api_server
api_server.SERVICE_ACCOUNT = pathlib.Path(sys.argv[1])
`;

/** The steps of `larder.persist`, with one PUT and one GET where Spark would be. */
const PROGRAM = `
import larder
from larder._runtime import connect
from larder._shared_dataset import Declaration, SharedDataset
from larder._write import committing, open_write

shared = SharedDataset(connect(), Declaration(NAME, "MEMORY_AND_DISK_2", None, "24h"))
print(shared.look_up("plan"))
shared.declare()
write = open_write(connect(), NAME)
with committing(write, {"ifSnapshot": None, "fingerprint": "plan"}):
    write._bucket.send("PUT", "data/part-0", body=b"rows")
print(shared.look_up("plan").pinned.send("GET", "part-0").body.decode())
try:
    larder.storage_options("private")
except larder.LarderError as error:
    print(error.reason)
`;

const namespace = useNamespace('python');

/** Runs on this machine, with what a pod of the service account would be given and nothing else. */
async function runAs(account: string, program: string): Promise<string[]> {
  const folder = await mkdtemp(join(tmpdir(), 'larder-account-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const authority = await namespace.kubectl('get', 'configmap/kube-root-ca.crt', '-o', 'jsonpath={.data.ca\\.crt}');
  await writeFile(join(folder, 'ca.crt'), authority);
  await writeFile(join(folder, 'token'), await namespace.kubectl('create', 'token', account));
  await writeFile(join(folder, 'namespace'), namespace.name);
  const host = await kubectl('get', 'service/kubernetes', '-n', 'default', '-o', 'jsonpath={.spec.clusterIP}');
  const variables = [`PATH=${process.env.PATH ?? ''}`, 'PYTHONPATH=python/src', `KUBERNETES_SERVICE_HOST=${host}`];
  const printed = await run('env', ['-i', ...variables, 'python3', '-c', MOUNT_ACCOUNT + program, folder]);
  return printed.split('\n').filter((line) => line !== '');
}

beforeAll(async () => {
  await namespace.apply(
    cluster('shared', { ...SMALL, replicas: 2 }),
    dataset('private', { source: { written: {} }, cluster: 'shared' }),
    await readFile(EXAMPLE_ROLE, 'utf8'),
  );
  await namespace.clusterIs('shared', 'Ready');
  await eventually(async () => expect((await namespace.get(DATASETS, 'private')).status?.secretName).toBeDefined());
});

describe('the Python client, with only a service account', () => {
  test.for([
    { account: 'chart', role: '--clusterrole=larder-client' },
    { account: 'example', role: '--role=larder-client' },
  ])("makes, writes, reads and deletes a dataset with the $account's Role", async ({ account, role }) => {
    await namespace.kubectl('create', 'serviceaccount', account);
    await namespace.kubectl('create', 'rolebinding', account, role, `--serviceaccount=${namespace.name}:${account}`);
    const name = `df-${account}`;

    const printed = await runAs(account, `NAME = "${name}"\n${PROGRAM}`);
    expect(printed).toEqual(['None', 'rows', 'Forbidden']);
    const { metadata } = await namespace.datasetIs(name, 'Ready', 'Replicated');
    expect(Object.keys(metadata.annotations ?? {}).filter((key) => key.startsWith('lease.'))).toEqual([]);

    expect(await runAs(account, `import larder; larder.unpersist("${name}")`)).toEqual([]);
    await eventually(async () => expect(await namespace.find(DATASETS, name)).toBeUndefined());
  });
});
