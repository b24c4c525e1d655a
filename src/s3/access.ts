import type { IncomingMessage } from 'node:http';
import type { AccessKey } from '../api/catalog.ts';
import type { Bucket, Buckets } from './bucket.ts';
import { ALGORITHM, claimInHeader, claimInQuery } from './claim-v4.ts';
import { invalidArgument, S3Error } from './errors.ts';
import type { Signature } from './signature.ts';
import { presignedV2 } from './signature-v2.ts';
import { signatureV4 } from './signature-v4.ts';
import { SigningKeys } from './signing-keys.ts';
import type { Target } from './target.ts';

const HEADER_PREFIX = `${ALGORITHM} `;

/** Decides who may do what. A key opens its own dataset or write, and anyone may read an anonymous one. */
export class Access {
  readonly #buckets: Buckets;
  readonly #nowMs: () => number;
  readonly #keys = new SigningKeys();

  constructor(buckets: Buckets, nowMs: () => number) {
    this.#buckets = buckets;
    this.#nowMs = nowMs;
  }

  /** Throws unless the request may read the bucket. Says whether it was signed with a known key. */
  admit(request: IncomingMessage, target: Target, bucket: Bucket): boolean {
    const signer = this.#signer(request, target, bucket.anonymous);
    if (bucket.anonymous || signer?.name === bucket.name) return signer !== undefined;
    const cause = signer === undefined ? 'The request is not signed' : 'The key is that of another dataset';
    throw new S3Error('AccessDenied', `${cause}. Use the key that \`larder env ${bucket.name}\` prints.`);
  }

  /** Throws unless the request is signed with the key of the write. */
  admitWriter(request: IncomingMessage, target: Target, key: AccessKey): Signature {
    const signature = this.#signatureOf(request, target);
    if (signature?.accessKeyId !== key.accessKeyId) {
      const other = target.claimant === undefined ? "The key is not this write's" : "A reader's key cannot write";
      const cause = signature === undefined ? 'The request is not signed' : other;
      throw new S3Error('AccessDenied', `${cause}. Use the key that came with the write, as \`larder write\` sets it.`);
    }
    signature.verify(key.secretAccessKey, this.#nowMs());
    return signature;
  }

  /** The buckets that the request may read. */
  visible(request: IncomingMessage, target: Target): Bucket[] {
    const signer = this.#signer(request, target, false);
    const buckets = [...this.#buckets.all()].filter(({ name, anonymous }) => anonymous || name === signer?.name);
    if (buckets.length > 0) return buckets;
    throw new S3Error('AccessDenied', 'The request is not signed. Use the key that `larder env NAME` prints.');
  }

  /** Many clients sign with whatever credentials they find, which must not shut them out of what is open to all. */
  #signer(request: IncomingMessage, target: Target, ignoreUnknownKey: boolean): Bucket | undefined {
    const signature = this.#signatureOf(request, target);
    if (signature === undefined) return undefined;
    const signer = this.#buckets.withKey(signature.accessKeyId);
    if (signer === undefined && !ignoreUnknownKey) {
      const message = 'No dataset here has this access key. `larder env NAME` prints the current one.';
      throw new S3Error('InvalidAccessKeyId', message);
    }
    if (signer !== undefined) signature.verify(signer.key.secretAccessKey, this.#nowMs());
    return signer;
  }

  #signatureOf(request: IncomingMessage, target: Target): Signature | undefined {
    const { query } = target;
    const { authorization } = request.headers;
    const inQueryV4 = query.has('X-Amz-Algorithm') || query.has('X-Amz-Signature');
    const inQueryV2 = query.has('AWSAccessKeyId');
    if (authorization === undefined || authorization === '') {
      if (inQueryV4) return signatureV4(request, target, claimInQuery(query), this.#keys);
      return inQueryV2 ? presignedV2(request, target) : undefined;
    }
    if (inQueryV4 || inQueryV2) {
      throw invalidArgument('Authorization', 'The request is signed both in a header and in its URL. Use only one.');
    }
    if (!authorization.startsWith(HEADER_PREFIX)) {
      const message = `The authorization mechanism is not supported. Please use ${ALGORITHM} (signature version 4).`;
      throw new S3Error('InvalidRequest', message);
    }
    return signatureV4(request, target, claimInHeader(request, authorization), this.#keys);
  }
}
