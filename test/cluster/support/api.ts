import { afterAll, expect, vi } from 'vitest';
import { KubeClient } from '../../../src/kube/client.ts';
import { loadKubeConfig } from '../../../src/kube/kubeconfig.ts';

/** For looking, which is far cheaper this way than by starting kubectl. Tests act through kubectl, as users do. */
export const api = new KubeClient(loadKubeConfig(), 'test');
afterAll(() => api.close());

/** Retries until the check stops throwing. */
export function eventually<T>(check: () => Promise<T> | T, timeout = 150_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 400 });
}

export function present<T>(value: T | undefined, what = 'the value'): T {
  expect(value, `${what} should exist`).toBeDefined();
  return value as T;
}
