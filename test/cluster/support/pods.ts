import { expect } from 'vitest';
import { type Pod, PODS } from '../../../src/kube/kinds.ts';
import { eventually } from './api.ts';
import { machine } from './commands.ts';
import type { Namespace } from './namespace.ts';

/** What the `restricted` Pod Security Standard asks of a container whose image has a numeric user. */
export const RESTRICTED = {
  runAsNonRoot: true,
  seccompProfile: { type: 'RuntimeDefault' },
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
};

export function nodeOf({ spec }: Pod): string {
  return spec?.nodeName ?? '';
}

export function isReady({ metadata, status }: Pod): boolean {
  const ready = status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;
  return ready && metadata.deletionTimestamp === undefined;
}

export function uidsOf(objects: { metadata: { uid: string } }[]): string[] {
  return objects.map(({ metadata }) => metadata.uid);
}

export function restartsOf(pods: Pod[]): number {
  return pods
    .flatMap(({ status }) => [...(status?.containerStatuses ?? []), ...(status?.initContainerStatuses ?? [])])
    .reduce((sum, { restartCount }) => sum + restartCount, 0);
}

/** SIGKILL, with no chance to tidy up. Deleting a pod, even by force, sends SIGTERM first. */
export async function killProcessesOf(pod: Pod): Promise<void> {
  for (const { containerID = '' } of pod.status?.containerStatuses ?? []) {
    await machine('kill', nodeOf(pod), containerID.replace('containerd://', ''));
  }
}

export function outputOf(namespace: Namespace, pod: string): Promise<string> {
  return eventually(async () => {
    const { status } = await namespace.get(PODS, pod);
    expect(status?.phase).toMatch(/Succeeded|Failed/);
    return namespace.kubectl('logs', pod);
  });
}

/** Makes a claim, and runs a shell script in its root folder. */
export async function fillClaim(namespace: Namespace, claimName: string, script: string): Promise<void> {
  const name = `fill-${claimName}`;
  const container = {
    name: 'fill',
    image: 'localhost/redis:test',
    workingDir: '/claim',
    command: ['sh', '-ec', script],
    volumeMounts: [{ name: 'claim', mountPath: '/claim' }],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  await namespace.apply(
    {
      apiVersion: 'v1',
      kind: 'PersistentVolumeClaim',
      metadata: { name: claimName },
      spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '320Mi' } } },
    },
    {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name },
      spec: {
        restartPolicy: 'Never',
        securityContext: {
          runAsNonRoot: true,
          runAsUser: 2000,
          fsGroup: 2000,
          seccompProfile: { type: 'RuntimeDefault' },
        },
        containers: [container],
        volumes: [{ name: 'claim', persistentVolumeClaim: { claimName } }],
      },
    },
  );
  expect(await outputOf(namespace, name)).toBe('');
}

/** The most executors that were out of service at once during the action. */
export async function mostDownDuring(
  namespace: Namespace,
  cluster: string,
  action: () => Promise<unknown>,
): Promise<number> {
  const serving = async (): Promise<number> => (await namespace.executors(cluster)).filter(isReady).length;
  const before = await serving();
  const counts: Promise<number>[] = [];
  const sampler = setInterval(() => counts.push(serving()), 500);
  try {
    await action();
  } finally {
    clearInterval(sampler);
  }
  return before - Math.min(before, ...(await Promise.all(counts)));
}
