import { randomBytes } from 'node:crypto';
import type { AccessKey } from '../api/catalog.ts';
import { DEFAULT_REGION } from './catalog-plan.ts';

export function newReaderKey(): AccessKey {
  return {
    accessKeyId: `LARDER${randomBytes(7).toString('hex').toUpperCase()}`,
    secretAccessKey: randomBytes(20).toString('hex'),
  };
}

export function newPeerToken(): string {
  return randomBytes(32).toString('hex');
}

export function readerSecretName(dataset: string): string {
  return `${dataset}-larder`;
}

/** The values of a dataset's Secret. */
export function readerEnvironment(key: AccessKey, endpoint: string): Record<string, string> {
  return {
    AWS_ACCESS_KEY_ID: key.accessKeyId,
    AWS_SECRET_ACCESS_KEY: key.secretAccessKey,
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: DEFAULT_REGION,
  };
}
