import type { IncomingMessage } from 'node:http';
import type { Bucket, Buckets } from './bucket.ts';
import { claimedKeyId } from './claimed-key.ts';
import { S3Error } from './errors.ts';
import { decode, parseQuery, type Query } from './uri.ts';

/** What a request addresses. */
export interface Target {
  /** Empty for the service itself. */
  readonly bucketName: string;
  /** Empty for the bucket itself. */
  readonly key: string;
  readonly query: Query;
  /** As it was sent, which is what most clients sign. */
  readonly rawPath: string;
  readonly virtualHost: boolean;
  /** The dataset whose key the request names. Its signature has yet to be checked. */
  readonly claimant: Bucket | undefined;
}

const IP_ADDRESS = /^(\[|[\d.]+(:|$))/;
/** `localhost`, or a cluster's Service: what comes before either can only be a bucket. */
const OWN_DOMAIN = /^(localhost|[^.]+-larder(\.[^:]*)?)(:\d+)?$/;
const WRITE_OR_PIN = /^larder-(write|pin)-[^.]+$/;

/**
 * An executor is not told its host names. Under a name that is not its own, such as an Ingress's events.example.org,
 * the first labels may match a bucket by chance, so there a bucket at the start of the path wins.
 */
function bucketInHost(host: string, firstSegment: string, isBucket: (name: string) => boolean): string | undefined {
  if (IP_ADDRESS.test(host)) return undefined;
  for (let dot = host.lastIndexOf('.'); dot > 0; dot = host.lastIndexOf('.', dot - 1)) {
    const name = host.slice(0, dot);
    if (!isBucket(name)) continue;
    return OWN_DOMAIN.test(host.slice(dot + 1)) || !isBucket(firstSegment) ? name : undefined;
  }
  return undefined;
}

/** The path is never normalized: `//` and `..` are ordinary parts of a key. */
export function parseTarget(request: IncomingMessage, buckets: Buckets): Target {
  const url = request.url ?? '';
  if (!url.startsWith('/')) throw new S3Error('InvalidURI', 'The request must name a path, such as /dataset/key.');
  const mark = url.indexOf('?');
  const rawPath = mark < 0 ? url : url.slice(0, mark);
  const query = parseQuery(mark < 0 ? '' : url.slice(mark + 1));

  const keyId = claimedKeyId(request, query);
  const claimant = keyId === undefined ? undefined : buckets.withKey(keyId);
  const isBucket = (name: string): boolean =>
    buckets.named(name) !== undefined || name === claimant?.address?.bucket || WRITE_OR_PIN.test(name);

  const path = decode(rawPath);
  const slash = path.indexOf('/', 1);
  const firstSegment = slash < 0 ? path.slice(1) : path.slice(1, slash);
  const hosted = bucketInHost(request.headers.host?.toLowerCase() ?? '', firstSegment, isBucket);
  const virtualHost = hosted !== undefined;
  const keyInPath = slash < 0 ? '' : path.slice(slash + 1);
  const key = virtualHost ? path.slice(1) : keyInPath;
  return { bucketName: hosted ?? firstSegment, key, query, rawPath, virtualHost, claimant };
}
