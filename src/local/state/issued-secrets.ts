import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import type { AccessKey } from '../../api/catalog.ts';
import {
  newPeerToken,
  newReaderKey,
  persistEnvironment,
  persistSecretName,
  readerEnvironment,
  readerSecretName,
  writerEnvironment,
  writerSecretName,
} from '../../domain/reader-key.ts';
import type { StoredMetadata } from './format.ts';
import { keepPrivateFile, readIfPresent } from './private-file.ts';

interface SecretFile {
  values: Record<string, string | undefined>;
  keep(values: Record<string, string>): void;
}

/** The Secrets that Larder issues, as files of `NAME=value` lines. As on Kubernetes, deleting one issues a new key. */
export class IssuedSecrets {
  constructor(private readonly stateDir: string) {}

  readerKey(dataset: StoredMetadata, endpoint: string): AccessKey {
    const file = this.#open('dataset', dataset, readerSecretName(dataset.name));
    const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = file.values;
    const key = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey } : newReaderKey();
    file.keep(readerEnvironment(key, endpoint));
    return key;
  }

  writerToken(dataset: StoredMetadata, endpoint: string): string {
    const file = this.#open('dataset', dataset, writerSecretName(dataset.name));
    const token = file.values.LARDER_WRITER_TOKEN || newPeerToken();
    file.keep(writerEnvironment(dataset.name, token, endpoint));
    return token;
  }

  persistToken(cluster: StoredMetadata, endpoint: string): string {
    const file = this.#open('cluster', cluster, persistSecretName(cluster.name));
    const token = file.values.LARDER_PERSIST_TOKEN || newPeerToken();
    file.keep(persistEnvironment(token, endpoint));
    return token;
  }

  removeOfDataset({ namespace, name }: StoredMetadata): void {
    rmSync(this.#path(namespace, readerSecretName(name)), { force: true });
    rmSync(this.#path(namespace, writerSecretName(name)), { force: true });
  }

  removeOfCluster({ namespace, name }: StoredMetadata): void {
    rmSync(this.#path(namespace, persistSecretName(name)), { force: true });
  }

  /** The file of an earlier resource of the same name counts as empty. */
  #open(kind: 'dataset' | 'cluster', owner: StoredMetadata, name: string): SecretFile {
    const path = this.#path(owner.namespace, name);
    const heading = `# Format 1, ${kind} ${owner.uid}\n`;
    const text = readIfPresent(path);
    return {
      values: text?.startsWith(heading) ? parseEnv(text) : {},
      keep(values) {
        const lines = Object.entries(values).map(([variable, value]) => `${variable}=${value}\n`);
        keepPrivateFile(path, heading + lines.join(''));
      },
    };
  }

  #path(namespace: string, name: string): string {
    return join(this.stateDir, 'secrets', namespace, `${name}.env`);
  }
}
