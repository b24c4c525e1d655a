import type { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import type { S3Place } from '../../../api/catalog.ts';
import { Problem } from '../../../domain/problem.ts';
import type { ByteRange } from '../../../domain/range.ts';
import { connectionProblem, Connections, type Remote, unavailable } from '../net/connections.ts';
import { type Answer, changed, type Download, download, rangeHeader } from '../net/download.ts';
import { type Patience, type Retries, retrying } from '../net/patience.ts';
import { createClient, type Sdk } from './client.ts';
import { type Refusal, refusalIn } from './refusal.ts';

export interface ListedObject {
  key: string;
  size: number | undefined;
  /** In quotes. */
  etag: string | undefined;
  modifiedMs: number;
  storageClass: string | undefined;
}

/** How failures are worded, which depends on what the bucket is used for. */
export interface Wording {
  remote(key: string): Remote;
  explain(refusal: Refusal, remote: Remote): Problem;
}

type Call<T> = (client: S3Client, sdk: Sdk) => Promise<T>;

export function s3Label({ bucket, endpoint }: S3Place, key: string): string {
  return `s3://${bucket}/${key}${endpoint === undefined ? '' : ` at ${URL.parse(endpoint)?.host ?? 'its endpoint'}`}`;
}

/** One bucket of an S3 server. Calls are retried, and fail with a `Problem`. The SDK is loaded by the first. */
export class Bucket {
  readonly name: string;
  readonly #wording: Wording;
  readonly #patience: Patience;
  readonly #connections = new Connections();
  #place: S3Place;
  #session: Promise<[S3Client, Sdk]> | undefined;

  constructor(place: S3Place, wording: Wording, patience: Patience) {
    this.name = place.bucket;
    this.#place = place;
    this.#wording = wording;
    this.#patience = patience;
  }

  /** Page by page. With a delimiter, only the objects directly under the prefix. */
  async *list(
    query: { Prefix: string; Delimiter?: string; MaxKeys?: number },
    signal: AbortSignal,
    retries: Retries = {},
  ): AsyncGenerator<ListedObject[]> {
    const remote = this.#wording.remote(query.Prefix);
    for (let token: string | undefined; ;) {
      // XML cannot carry every character that a key can.
      const input = { ...query, Bucket: this.name, EncodingType: 'url' as const, ContinuationToken: token };
      const page = await this.call(
        query.Prefix,
        signal,
        (client, sdk) => client.send(new sdk.ListObjectsV2Command(input), { abortSignal: signal }),
        retries,
      );
      const next = page.NextContinuationToken;
      if (page.IsTruncated === undefined || (page.IsTruncated && (!next || next === token))) {
        const message = `${remote.label} did not answer as S3's ListObjectsV2 does. Check the endpoint and its port.`;
        throw Problem.stalled('RequestRefused', message);
      }
      yield (page.Contents ?? []).map(({ Key = '', Size, ETag, LastModified, StorageClass }) => ({
        key: page.EncodingType === 'url' ? decodeURIComponent(Key.replaceAll('+', ' ')) : Key,
        size: Size,
        etag: quoted(ETag),
        modifiedMs: LastModified?.getTime() ?? 0,
        storageClass: StorageClass,
      }));
      if (!page.IsTruncated) return;
      token = next;
    }
  }

  /** Undefined when the object is missing. */
  head(key: string, signal: AbortSignal, retries: Retries = {}): Promise<ListedObject | undefined> {
    const head: Call<ListedObject | undefined> = async (client, sdk) => {
      try {
        const command = new sdk.HeadObjectCommand({ Bucket: this.name, Key: key });
        const { ContentLength, ETag, LastModified, StorageClass } = await client.send(command, { abortSignal: signal });
        const modifiedMs = LastModified?.getTime() ?? 0;
        return { key, size: ContentLength, etag: quoted(ETag), modifiedMs, storageClass: StorageClass };
      } catch (error) {
        if (refusalIn(error)?.status === 404) return undefined;
        throw error;
      }
    };
    return this.call(key, signal, head, retries);
  }

  /** Throws `SnapshotOutdated` when the object is missing, or is not as pinned. */
  read(
    key: string,
    pinned: Download['pinned'],
    range: ByteRange | undefined,
    signal: AbortSignal,
  ): AsyncGenerator<Buffer> {
    const get = (part: ByteRange | undefined): Promise<Answer> =>
      this.#attempt(key, async (client, sdk) => {
        const input = { Bucket: this.name, Key: key, IfMatch: pinned.version, Range: part && rangeHeader(part) };
        const output = await client.send(new sdk.GetObjectCommand(input), { abortSignal: signal });
        const { ETag, ContentLength: contentLength, ContentRange: contentRange, Body } = output;
        return { version: quoted(ETag), contentLength, contentRange, body: Body as Readable };
      });
    return download({ remote: this.#wording.remote(key), patience: this.#patience, pinned, range, get }, signal);
  }

  /** Any other operation. The key is for messages. */
  call<T>(key: string, signal: AbortSignal, call: Call<T>, retries: Retries = {}): Promise<T> {
    return retrying(() => this.#attempt(key, call), this.#patience, signal, retries);
  }

  close(): void {
    this.#connections.close();
  }

  async #attempt<T>(key: string, call: Call<T>): Promise<T> {
    const place = this.#place;
    this.#session ??= import('@aws-sdk/client-s3').then((sdk) => [
      createClient(sdk, place, this.#connections, this.#patience.silenceMs),
      sdk,
    ]);
    try {
      return await call(...(await this.#session));
    } catch (error) {
      throw this.#explain(error, this.#wording.remote(key), place);
    }
  }

  #explain(error: unknown, remote: Remote, asked: S3Place): Problem {
    if (error instanceof Error && error.name === 'CredentialsProviderError') {
      const message = `The executor has no workload identity with which to reach ${remote.label}.`;
      return Problem.stalled('NoCredentials', `${message} Give its service account one, or use a secretRef.`);
    }
    const refusal = refusalIn(error);
    if (!refusal) return connectionProblem(remote, error);
    const { status, code, region } = refusal;
    if (region !== undefined && region !== asked.region && (status < 401 || status === 403)) {
      if (asked === this.#place) [this.#place, this.#session] = [{ ...asked, region }, undefined];
      return unavailable(remote, `the bucket is in ${region}, not in ${asked.region}`);
    }
    if (code === 'NoSuchKey' || status === 412 || status === 416) return changed(remote);
    return this.#wording.explain(refusal, remote);
  }
}

/** Some servers quote an ETag in a header but not in a listing. */
function quoted(etag: string | undefined): string | undefined {
  if (!etag) return undefined;
  return etag.endsWith('"') ? etag : `"${etag}"`;
}
