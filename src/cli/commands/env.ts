import { type Command, Option } from 'commander';
import type { AccessKey } from '../../api/catalog.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { CLIENT_TARGETS, clientSettings, type ClientTarget } from '../../control/client-settings.ts';
import { BACKGROUND_IDLE_TIMEOUT, connectInBackground, usualPort } from '../reading/local-endpoint.ts';
import { addRuntimeOptions, type RuntimeOptions } from '../runtime-options.ts';
import { findDataset, withSession } from '../session.ts';
import { note } from '../terminal/output.ts';
import { untilPlaced } from '../waiting/goals.ts';

const ROUTES = ['auto', 'service', 'forward'] as const;

interface EnvOptions extends RuntimeOptions {
  for: ClientTarget;
  via: (typeof ROUTES)[number];
}

export function addEnvCommand(program: Command): void {
  const via = 'in Kubernetes: the Service, for pods; a port-forward; or the Service if this machine reaches it';
  const command = program
    .command('env')
    .description('print the settings with which a client reads a dataset')
    .argument('<name>', 'the dataset')
    .addOption(new Option('--for <client>', 'the language of the settings').choices(CLIENT_TARGETS).default('shell'))
    .addOption(new Option('--via <route>', via).choices(ROUTES).default('auto'));
  addRuntimeOptions(command).action(env);
}

async function env(name: string, options: EnvOptions): Promise<void> {
  await withSession(options, async (session) => {
    const dataset = await untilPlaced(session.runtime, await findDataset(session, name));
    const key = await session.runtime.readerKey(dataset.metadata);
    const direct = !session.kubernetes || options.via === 'service';
    const endpoint = direct ? (dataset.status?.endpoint ?? '') : await reachableEndpoint(dataset, key, options);
    process.stdout.write(clientSettings(options.for, { bucket: name, endpoint, key }));
  });
}

async function reachableEndpoint(dataset: PersistedDataset, key: AccessKey, options: EnvOptions): Promise<string> {
  const { Bucket } = await import('../reading/bucket.ts');
  const { name } = dataset.metadata;
  const service = options.via === 'auto' ? dataset.status?.endpoint : undefined;
  for (const endpoint of [service, `http://127.0.0.1:${usualPort(dataset)}`]) {
    if (endpoint !== undefined && (await Bucket.answers({ bucket: name, endpoint, key }))) return endpoint;
  }
  const { endpoint, pid } = await connectInBackground(name, options);
  note(`Forwarding ${endpoint} to ${name} as process ${pid}, which ends once unused for ${BACKGROUND_IDLE_TIMEOUT}.`);
  return endpoint;
}
