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

export function writerSecretName(dataset: string): string {
  return `${dataset}-larder-writer`;
}

/** The values of a written dataset's second Secret. */
export function writerEnvironment(dataset: string, token: string, endpoint: string): Record<string, string> {
  return { LARDER_ENDPOINT: endpoint, LARDER_DATASET: dataset, LARDER_WRITER_TOKEN: token };
}

export function persistSecretName(cluster: string): string {
  return `${cluster}-larder-persist`;
}

/** The values of the Secret that opens every dataset which the Python client's `persist` has made on a cluster. */
export function persistEnvironment(token: string, endpoint: string): Record<string, string> {
  return { LARDER_ENDPOINT: endpoint, LARDER_PERSIST_TOKEN: token };
}
