import { expect } from 'vitest';
import { LEASES, type Pod, PODS } from '../../../src/kube/kinds.ts';
import { api, eventually, present } from './api.ts';
import { describeRequest, isWrite, operatorRequests } from './audit.ts';
import { kubectl, OPERATOR_NAMESPACE } from './commands.ts';

const DEPLOYMENT = ['--namespace', OPERATOR_NAMESPACE, 'deployment/larder-operator'];

export function operatorPods(): Promise<Pod[]> {
  return api.list(PODS, { namespace: OPERATOR_NAMESPACE, labelSelector: 'app.kubernetes.io/component=operator' });
}

/** The running pod that holds the Lease. */
export function leader(): Promise<Pod> {
  return eventually(async () => {
    const lease = await api.get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'larder-operator' });
    const pod = (await operatorPods()).find(({ metadata }) => lease?.spec?.holderIdentity?.startsWith(metadata.name));
    expect(pod?.metadata.deletionTimestamp).toBeUndefined();
    return present(pod, "the leader's pod");
  });
}

/** The sum of a metric's samples that have all these labels, each given as `name="value"`. */
export async function metric(url: string, name: string, ...labels: string[]): Promise<number> {
  const text = await (await fetch(url, { signal: AbortSignal.timeout(10_000) })).text();
  const samples = text
    .split('\n')
    .filter((line) => line.split(/[{ ]/, 1)[0] === name && labels.every((label) => line.includes(label)));
  expect(samples, `${name} with ${labels.join(', ')}`).not.toEqual([]);
  return samples.reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(' '))), 0);
}

export function metricsUrl({ status }: Pod): string {
  return `http://${status?.podIP ?? ''}:8080/metrics`;
}

export async function withoutOperator(action: () => Promise<void>): Promise<void> {
  await kubectl('scale', ...DEPLOYMENT, '--replicas=0');
  try {
    await eventually(async () => expect(await operatorPods()).toEqual([]));
    await action();
  } finally {
    await kubectl('scale', ...DEPLOYMENT, '--replicas=2');
    await leader();
  }
}

/** The operator's writes in the namespace while it renews its Lease this many times, two seconds apart. */
export async function writesDuring(renewals: number, namespace: string): Promise<string[]> {
  const fromMs = Date.now();
  await eventually(async () => {
    const renewed = (await operatorRequests(fromMs)).filter(
      (entry) => isWrite(entry) && entry.objectRef?.resource === 'leases',
    );
    expect(renewed.length).toBeGreaterThanOrEqual(renewals);
  });
  const writes = (await operatorRequests(fromMs)).filter(isWrite);
  return writes.filter(({ objectRef }) => objectRef?.namespace === namespace).map(describeRequest);
}
