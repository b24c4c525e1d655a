import type { PersistedDataset } from '../api/persisted-dataset.ts';
import { CLIENT_TARGETS, clientSettings } from '../control/client-settings.ts';
import type { Snippet } from './api.ts';

export function snippetsFor({ metadata, status }: PersistedDataset): Snippet[] {
  const endpoint = status?.endpoint;
  if (endpoint === undefined) return [];
  return CLIENT_TARGETS.map((client) => ({
    client,
    text: clientSettings(client, { bucket: metadata.name, endpoint }),
  }));
}
