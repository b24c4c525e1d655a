import type { PersistedDataset } from '../api/persisted-dataset.ts';
import type { Runtime } from '../control/runtime.ts';
import { Problem } from '../domain/problem.ts';
import { usageError } from './exit.ts';
import type { KubernetesRuntime } from './kubernetes/runtime.ts';
import type { RuntimeOptions } from './runtime-options.ts';
import { didYouMean } from './spelling.ts';

/** One command's connection to Kubernetes or to a `larder up`. */
export interface Session {
  runtime: Runtime;
  namespace: string;
  /** The same object as `runtime`, when that is Kubernetes. */
  kubernetes?: KubernetesRuntime;
}

/** The state folder of the `larder up` that the options mean, or undefined when they mean Kubernetes. */
export function stateFolder({ state, context, kubeconfig }: RuntimeOptions): string | undefined {
  const namesKubernetes = context !== undefined || kubeconfig !== undefined;
  // An unset variable in `--state "$DIR"` must not send `unpersist` to the current kube context.
  if (state === '') throw usageError('--state is empty. Give the state folder of a `larder up`.');
  if (state !== undefined && namesKubernetes) {
    throw usageError('--state means a `larder up`, and --context or --kubeconfig means Kubernetes. Give only one.');
  }
  return namesKubernetes ? undefined : (state ?? (process.env.LARDER_STATE || undefined));
}

export async function withSession<T>(options: RuntimeOptions, work: (session: Session) => Promise<T>): Promise<T> {
  const opened = await open(options);
  try {
    return await work({ ...opened, namespace: options.namespace ?? opened.runtime.defaultNamespace });
  } finally {
    await opened.runtime.close();
  }
}

async function open(options: RuntimeOptions): Promise<Omit<Session, 'namespace'>> {
  if (options.namespace !== undefined && !/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(options.namespace)) {
    throw usageError(`"${options.namespace}" cannot be a namespace. Use lower-case letters, digits and hyphens.`);
  }
  const state = stateFolder(options);
  if (state !== undefined) {
    const { openLocalRuntime } = await import('../local/client.ts');
    return { runtime: await openLocalRuntime(state) };
  }
  const { KubernetesRuntime } = await import('./kubernetes/runtime.ts');
  const kubernetes = new KubernetesRuntime(options);
  return { runtime: kubernetes, kubernetes };
}

export async function findDataset({ runtime, namespace }: Session, name: string): Promise<PersistedDataset> {
  return pickByName(await runtime.datasets(namespace), name, { noun: 'dataset', namespace });
}

export interface Scope {
  noun: 'dataset' | 'cluster';
  namespace: string | undefined;
}

export function pickByName<T extends { metadata: { name: string } }>(resources: T[], name: string, scope: Scope): T {
  const found = resources.find(({ metadata }) => metadata.name === name);
  if (found) return found;
  throw Problem.stalled('NotFound', notFoundMessage(resources, name, scope));
}

export function notFoundMessage(resources: { metadata: { name: string } }[], name: string, scope: Scope): string {
  const { noun, namespace } = scope;
  const names = resources.map(({ metadata }) => metadata.name);
  const remedy = didYouMean(name, names) ?? `List them with: larder get -A${noun === 'cluster' ? ' --clusters' : ''}`;
  return `There is no ${noun} "${name}" in ${namespace === undefined ? 'any namespace' : `the namespace "${namespace}"`}. ${remedy}`;
}
