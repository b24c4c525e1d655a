import type { KubeConfig } from '@kubernetes/client-node';
import { type Draft, type Kind, type ObjectName, PODS, type Stored } from './kinds.ts';
import { ApiError, type ApiRequest, hasStatus, Transport } from './transport.ts';

const PAGE_SIZE = 500;
const MAX_LOG_BYTES = 2 ** 20;
/** The server ends each watch after this long, so one that lasts much longer has gone silent. */
const WATCH_SECONDS = 60;
const WATCH_DEADLINE_MS = (WATCH_SECONDS + 10) * 1000;

export interface Selection {
  /** All namespaces unless given. */
  namespace?: string | undefined;
  labelSelector?: string;
  fieldSelector?: string;
  /** The server sends only each object's metadata. */
  metadataOnly?: boolean;
}

export interface Page<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

export interface WatchEvent<T> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  object: T;
}

export interface DeleteOptions {
  gracePeriodSeconds?: number;
  propagationPolicy?: 'Background' | 'Orphan';
  /** Only if it is still as it was read. If not, the call fails with 409. */
  unchanged?: boolean;
}

/** Every call has a deadline. It throws `ApiError` when the server refuses, and a `Problem` when there is no answer. */
export class KubeClient {
  readonly #transport: Transport;

  constructor(
    config: KubeConfig,
    /** The name under which the server records the fields that this client writes. */
    readonly fieldManager: string,
  ) {
    this.#transport = new Transport(config);
  }

  get<T extends Stored>(kind: Kind<T>, name: ObjectName): Promise<T | undefined> {
    return unlessGone(this.#transport.json<T>({ method: 'GET', path: pathOf(kind, name) }));
  }

  getNamespace(name: string): Promise<Stored | undefined> {
    const path = `/api/v1/namespaces/${encodeURIComponent(name)}`;
    return unlessGone(this.#transport.json<Stored>({ method: 'GET', path }));
  }

  /** The last lines of a container's log. */
  async log(pod: ObjectName, container: string, tailLines: number): Promise<string> {
    const query = { container, tailLines, limitBytes: MAX_LOG_BYTES };
    const chunks = this.#transport.stream({ method: 'GET', path: `${pathOf(PODS, pod)}/log`, query });
    return (await Array.fromAsync(chunks)).join('');
  }

  async list<T extends Stored>(kind: Kind<T>, selection: Selection = {}): Promise<T[]> {
    return (await Array.fromAsync(this.pages(kind, selection))).flatMap(({ items }) => items);
  }

  async *pages<T extends Stored>(kind: Kind<T>, selection: Selection): AsyncGenerator<Page<T>> {
    let next: string | undefined;
    do {
      const request = collectionRequest(kind, selection, 'List', { limit: PAGE_SIZE, continue: next });
      // An empty listing of metadata has null for its items.
      const { items, metadata } = await this.#transport.json<Omit<Page<T>, 'items'> & { items: T[] | null }>(request);
      yield { items: items ?? [], metadata };
      next = metadata.continue;
    } while (next);
  }

  /** The changes after `resourceVersion`, for about a minute. */
  async *watch<T extends Stored>(
    kind: Kind<T>,
    selection: Selection,
    resourceVersion: string,
  ): AsyncGenerator<WatchEvent<T>> {
    const query = { watch: true, resourceVersion, allowWatchBookmarks: true, timeoutSeconds: WATCH_SECONDS };
    const request = { ...collectionRequest(kind, selection, '', query), timeoutMs: WATCH_DEADLINE_MS };
    let unfinished = '';
    for await (const chunk of this.#transport.stream(request)) {
      const lines = chunk.split('\n');
      lines[0] = unfinished + (lines[0] ?? '');
      unfinished = lines.pop() ?? '';
      for (const line of lines) {
        const event = JSON.parse(line) as WatchEvent<T> | { type: 'ERROR'; object: { code: number; message: string } };
        if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
        yield event;
      }
    }
  }

  /** With `strict`, an unknown field is refused and not dropped. */
  create<T extends Stored>(kind: Kind<T>, draft: Draft<T>, { strict = false } = {}): Promise<T> {
    const path = pathOf(kind, { namespace: draft.metadata.namespace });
    const query = { fieldValidation: strict ? 'Strict' : undefined };
    return this.#write({ method: 'POST', path, query, body: withKind(kind, draft) });
  }

  /** Server-side apply. It takes over the fields it names from any other manager. */
  apply<T extends Stored>(kind: Kind<T>, draft: Draft<T> | { metadata: ObjectName }): Promise<T> {
    return this.#write({
      method: 'PATCH',
      path: pathOf(kind, draft.metadata),
      query: { force: true },
      contentType: 'application/apply-patch+yaml',
      body: withKind(kind, draft),
    });
  }

  /** A JSON merge patch. With `metadata.resourceVersion` in it, it fails with 409 if the object has changed. */
  patch<T extends Stored>(kind: Kind<T>, name: ObjectName, body: object): Promise<T> {
    return this.#write({
      method: 'PATCH',
      path: pathOf(kind, name),
      contentType: 'application/merge-patch+json',
      body,
    });
  }

  /** Fails with 409 if the object has changed since it was read. */
  replace<T extends Stored>(kind: Kind<T>, object: T, subresource?: 'status'): Promise<T> {
    const path = pathOf(kind, object.metadata) + (subresource ? `/${subresource}` : '');
    return this.#write({ method: 'PUT', path, body: withKind(kind, object) });
  }

  /** Deletes this very object, never a successor of the same name. One that is already gone is no error. */
  async delete<T extends Stored>(kind: Kind<T>, { metadata }: T, options: DeleteOptions = {}): Promise<void> {
    const { unchanged, ...given } = options;
    const preconditions = { uid: metadata.uid, ...(unchanged && { resourceVersion: metadata.resourceVersion }) };
    const body = { propagationPolicy: 'Background', ...given, preconditions };
    try {
      await this.#transport.json({ method: 'DELETE', path: pathOf(kind, metadata), body });
    } catch (error) {
      if (!hasStatus(error, 404) && (unchanged || !hasStatus(error, 409))) throw error;
    }
  }

  /** Ends the calls under way, and fails every later one. */
  close(): void {
    this.#transport.close();
  }

  #write<T>(request: ApiRequest): Promise<T> {
    return this.#transport.json({ ...request, query: { ...request.query, fieldManager: this.fieldManager } });
  }
}

function pathOf({ apiVersion, plural }: Kind<Stored>, at: { namespace?: string | undefined; name?: string }): string {
  const root = apiVersion === 'v1' ? '/api/v1' : `/apis/${apiVersion}`;
  const scope = at.namespace === undefined ? '' : `/namespaces/${encodeURIComponent(at.namespace)}`;
  return `${root}${scope}/${plural}${at.name === undefined ? '' : `/${encodeURIComponent(at.name)}`}`;
}

function collectionRequest(
  kind: Kind<Stored>,
  { namespace, labelSelector, fieldSelector, metadataOnly }: Selection,
  shape: '' | 'List',
  query: ApiRequest['query'],
): ApiRequest {
  return {
    method: 'GET',
    path: pathOf(kind, { namespace }),
    query: { labelSelector, fieldSelector, ...query },
    ...(metadataOnly && { accept: `application/json;as=PartialObjectMetadata${shape};g=meta.k8s.io;v=v1` }),
  };
}

function withKind({ apiVersion, kind }: Kind<Stored>, object: object): object {
  return { ...object, apiVersion, kind };
}

async function unlessGone<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}
