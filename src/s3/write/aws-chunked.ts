// The aws-chunked encoding of a body:
//   SIZE[;chunk-signature=SIGNATURE] CRLF BYTES CRLF     for each chunk, with its size in hex
//   0[;chunk-signature=SIGNATURE] CRLF
//   NAME:VALUE CRLF                                      for each trailer, and then for their signature
//   CRLF

import { createHash, createHmac, type Hash, hash } from 'node:crypto';
import { ALGORITHM, type Claim, SHA256_OF_NOTHING } from '../claim-v4.ts';
import { S3Error } from '../errors.ts';
import { sameSignature } from '../signature.ts';
import { signingKey } from '../signing-keys.ts';

const MAX_LINE_BYTES = 512;
const MAX_TRAILER_LINES = 16;
const LINE_FEED = 0x0a;
const CHUNK_HEAD = /^([\da-f]{1,12})(?:;chunk-signature=(\w+))?$/i;
const TRAILER_SIGNATURE = 'x-amz-trailer-signature';

/** Each signature covers the one before it, from the request's own on, so no chunk can be dropped or moved. */
export class SignatureChain {
  readonly #key: Buffer;
  readonly #timeAndScope: string;
  #previous: string;

  constructor({ credential, timestamp, signature }: Claim, secretAccessKey: string) {
    this.#key = signingKey(credential, secretAccessKey);
    this.#timeAndScope = `${timestamp}\n${credential.slice(credential.indexOf('/') + 1)}`;
    this.#previous = signature;
  }

  verify(kind: 'PAYLOAD' | 'TRAILER', sha256: string, given: string): void {
    const hashes = kind === 'PAYLOAD' ? `${SHA256_OF_NOTHING}\n${sha256}` : sha256;
    const text = `${ALGORITHM}-${kind}\n${this.#timeAndScope}\n${this.#previous}\n${hashes}`;
    this.#previous = createHmac('sha256', this.#key).update(text).digest('hex');
    if (sameSignature(given, this.#previous)) return;
    const what = kind === 'PAYLOAD' ? 'a chunk' : 'the trailer';
    throw new S3Error('SignatureDoesNotMatch', `The signature of ${what} of the body is wrong. Nothing was kept.`);
  }
}

function malformed(flaw: string): S3Error {
  return new S3Error('InvalidRequest', `The body is not valid aws-chunked: ${flaw}. Nothing was kept.`);
}

/** Gives out a chunk's bytes as they come, so they are to be trusted only once `finish` has returned. */
export class ChunkDecoder {
  readonly #chain: SignatureChain | undefined;
  readonly #trailers = new Map<string, string>();
  #expecting: 'head' | 'end of chunk' | 'trailer' = 'head';
  #line = '';
  #owedBytes = 0;
  #trailerLines = 0;
  #signed: { signature: string; sha256: Hash } | undefined;

  /** Without a chain, the chunks are not signed. */
  constructor(chain: SignatureChain | undefined) {
    this.#chain = chain;
  }

  /** The parts of these bytes that are data. They are not copied. */
  *decode(bytes: Buffer): Generator<Buffer> {
    for (let at = 0; at < bytes.length;) {
      if (this.#owedBytes > 0) {
        const data = bytes.subarray(at, at + this.#owedBytes);
        this.#signed?.sha256.update(data);
        this.#owedBytes -= data.length;
        at += data.length;
        yield data;
      } else {
        const feed = bytes.indexOf(LINE_FEED, at);
        const end = feed < 0 ? bytes.length : feed + 1;
        if (this.#line.length + end - at > MAX_LINE_BYTES) throw malformed('a line of its framing does not end');
        this.#line += bytes.toString('latin1', at, end);
        at = end;
        if (feed >= 0) this.#takeLine();
      }
    }
  }

  /** Returns the trailers, by their names in lower case. */
  finish(): Map<string, string> {
    if (this.#expecting !== 'trailer') {
      throw new S3Error('IncompleteBody', 'The body ended before its last chunk. Nothing was kept. Send it again.');
    }
    this.#takeLine();
    const signature = this.#trailers.get(TRAILER_SIGNATURE);
    this.#trailers.delete(TRAILER_SIGNATURE);
    if (signature !== undefined || this.#trailers.size > 0) {
      const lines = [...this.#trailers].map(([name, value]) => `${name}:${value}\n`);
      this.#chain?.verify('TRAILER', hash('sha256', lines.join('')), signature ?? '');
    }
    return this.#trailers;
  }

  #takeLine(): void {
    const line = this.#line.replace(/\r?\n$/, '');
    this.#line = '';
    if (this.#expecting === 'head') {
      this.#beginChunk(line);
    } else if (this.#expecting === 'trailer') {
      this.#takeTrailer(line);
    } else {
      if (line !== '') throw malformed('a chunk is longer than its size says');
      this.#verifyChunk();
      this.#expecting = 'head';
    }
  }

  #beginChunk(line: string): void {
    const [, size, signature] = CHUNK_HEAD.exec(line) ?? [];
    if (size === undefined) throw malformed('a chunk does not start with its size');
    if (this.#chain !== undefined) this.#signed = { signature: signature ?? '', sha256: createHash('sha256') };
    else if (signature !== undefined) throw malformed('a chunk is signed, but x-amz-content-sha256 says that none is');
    this.#owedBytes = parseInt(size, 16);
    this.#expecting = this.#owedBytes === 0 ? 'trailer' : 'end of chunk';
    if (this.#owedBytes === 0) this.#verifyChunk();
  }

  #verifyChunk(): void {
    if (this.#signed) this.#chain?.verify('PAYLOAD', this.#signed.sha256.digest('hex'), this.#signed.signature);
  }

  /** Clients differ in the empty lines that they put between trailers. */
  #takeTrailer(line: string): void {
    const colon = line.indexOf(':');
    const name = line.slice(0, colon).trim().toLowerCase();
    if (++this.#trailerLines > MAX_TRAILER_LINES || (line !== '' && (colon < 1 || this.#trailers.has(name)))) {
      throw new S3Error('MalformedTrailerError', 'What follows the last chunk is not a trailer. Nothing was kept.');
    }
    if (line !== '') this.#trailers.set(name, line.slice(colon + 1).trim());
  }
}
