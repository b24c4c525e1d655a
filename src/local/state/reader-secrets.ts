import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import type { AccessKey } from '../../api/catalog.ts';
import { newReaderKey, readerEnvironment, readerSecretName } from '../../domain/reader-key.ts';
import type { StoredMetadata } from './format.ts';
import { keepPrivateFile, readIfPresent } from './private-file.ts';

/** Each dataset's Secret, as a file of `NAME=value` lines. As on Kubernetes, deleting one issues a new key. */
export class ReaderSecrets {
  constructor(private readonly stateDir: string) {}

  /** Returns the dataset's key, which is made if there is none. */
  issue(dataset: StoredMetadata, endpoint: string): AccessKey {
    const path = this.#path(dataset);
    const heading = `# Format 1, dataset ${dataset.uid}\n`;
    const text = readIfPresent(path);
    const stored = text?.startsWith(heading) ? parseEnv(text) : {};
    const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = stored;
    const key = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey } : newReaderKey();
    const lines = Object.entries(readerEnvironment(key, endpoint)).map(([name, value]) => `${name}=${value}\n`);
    keepPrivateFile(path, heading + lines.join(''));
    return key;
  }

  remove(dataset: StoredMetadata): void {
    rmSync(this.#path(dataset), { force: true });
  }

  #path({ namespace, name }: StoredMetadata): string {
    return join(this.stateDir, 'secrets', namespace, `${readerSecretName(name)}.env`);
  }
}
