import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, expect } from 'vitest';
import type { CacheCluster } from '../../../src/api/cache-cluster.ts';
import type { PersistedDataset } from '../../../src/api/persisted-dataset.ts';
import { API_VERSION, type Condition } from '../../../src/api/resource.ts';
import { findCondition } from '../../../src/domain/conditions.ts';
import {
  CLUSTERS,
  DATASETS,
  EVENTS,
  type Kind,
  type Pod,
  PODS,
  SECRETS,
  type Stored,
} from '../../../src/kube/kinds.ts';
import { decodeSecret } from '../../../src/kube/secret-data.ts';
import { api, eventually, present } from './api.ts';
import { kubectl, run } from './commands.ts';

/** The least that the test cluster's volumes can be. */
export const SMALL = { memory: '32Mi', disk: { size: '320Mi' } };

export function dataset(name: string, spec: object): object {
  return { apiVersion: API_VERSION, kind: 'PersistedDataset', metadata: { name }, spec };
}

export function cluster(name: string, spec: object): object {
  return { apiVersion: API_VERSION, kind: 'CacheCluster', metadata: { name }, spec };
}

export function credentials(name: string, key: { accessKeyId: string; secretAccessKey: string }): object {
  const stringData = { AWS_ACCESS_KEY_ID: key.accessKeyId, AWS_SECRET_ACCESS_KEY: key.secretAccessKey };
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData };
}

/** A namespace for one file or suite. The operator must have let it go by the end. */
export function useNamespace(purpose: string): Namespace {
  const namespace = new Namespace(purpose);
  beforeAll(() => namespace.create());
  afterAll(() => namespace.remove());
  return namespace;
}

/** It enforces the `restricted` Pod Security Standard, so every pod that runs in it has passed that. */
export class Namespace {
  readonly name: string;

  constructor(purpose: string) {
    this.name = `${purpose}-${randomBytes(2).toString('hex')}`;
  }

  async create(): Promise<void> {
    const metadata = { name: this.name, labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } };
    await this.apply({ apiVersion: 'v1', kind: 'Namespace', metadata });
  }

  async remove(): Promise<void> {
    await this.kubectl('delete', 'pds,ccl', '--all', '--wait=false');
    await eventually(async () => expect([...(await this.list(DATASETS)), ...(await this.list(CLUSTERS))]).toEqual([]));
    await kubectl('delete', 'namespace', this.name, '--wait=false', '--ignore-not-found');
  }

  kubectl(...args: string[]): Promise<string> {
    return kubectl('--namespace', this.name, ...args);
  }

  /** Objects, or the text of manifests. */
  async apply(...manifests: (object | string)[]): Promise<void> {
    const documents = manifests.map((manifest) => (typeof manifest === 'string' ? manifest : JSON.stringify(manifest)));
    await run('kubectl', ['--namespace', this.name, 'apply', '--filename', '-'], `---\n${documents.join('\n---\n')}`);
  }

  /** A merge patch of the spec of `kind/name`. */
  async change(resource: string, spec: object): Promise<void> {
    await this.kubectl('patch', resource, '--type=merge', '--patch', JSON.stringify({ spec }));
  }

  find<T extends Stored>(kind: Kind<T>, name: string): Promise<T | undefined> {
    return api.get(kind, { namespace: this.name, name });
  }

  async get<T extends Stored>(kind: Kind<T>, name: string): Promise<T> {
    return present(await this.find(kind, name), `${kind.kind} ${name}`);
  }

  list<T extends Stored>(kind: Kind<T>, labelSelector?: string): Promise<T[]> {
    return api.list(kind, { namespace: this.name, labelSelector });
  }

  executors(clusterName: string): Promise<Pod[]> {
    return this.list(PODS, `app.kubernetes.io/component=executor,larder.dev/cluster=${clusterName}`);
  }

  /** What `envFrom` would give a reader of the dataset. */
  async environment(name: string): Promise<Record<string, string>> {
    const { status } = await this.get(DATASETS, name);
    return decodeSecret(await this.get(SECRETS, present(status?.secretName, 'status.secretName')));
  }

  async eventReasons(name: string): Promise<string[]> {
    const events = await api.list(EVENTS, { namespace: this.name, fieldSelector: `involvedObject.name=${name}` });
    return events.map(({ reason = '' }) => reason);
  }

  /** Waits until all these conditions hold for the dataset's latest spec. */
  datasetIs(name: string, ...conditions: string[]): Promise<PersistedDataset> {
    return eventually(async () => expectConditions(await this.get(DATASETS, name), conditions));
  }

  clusterIs(name: string, ...conditions: string[]): Promise<CacheCluster> {
    return eventually(async () => expectConditions(await this.get(CLUSTERS, name), conditions));
  }

  /** Waits until the resource is stalled for a reason that matches, and returns that condition. */
  stalled(kind: Kind<PersistedDataset> | Kind<CacheCluster>, name: string, reason: RegExp): Promise<Condition> {
    return eventually(async () => {
      const resource = expectConditions(await this.get<PersistedDataset | CacheCluster>(kind, name), ['Stalled']);
      const condition = present(findCondition(resource, 'Stalled'));
      expect(condition.reason, condition.message).toMatch(reason);
      return condition;
    });
  }
}

function expectConditions<T extends PersistedDataset | CacheCluster>(resource: T, types: string[]): T {
  const { metadata, status } = resource;
  const seen = (status?.conditions ?? []).map((c) => `${c.type}=${c.status} (${c.reason}: ${c.message})`).join('\n');
  expect(status?.observedGeneration, `${metadata.name}:\n${seen}\n`).toBe(metadata.generation);
  for (const type of types) {
    expect(findCondition(resource, type)?.status, `${type} of ${metadata.name}:\n${seen}\n`).toBe('True');
  }
  return resource;
}
