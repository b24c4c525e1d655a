import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { seededBytes } from './bytes.ts';
import { type RawRequest, SIGNED_CHUNKS, SIGNED_TRAILER, UNSIGNED_TRAILER } from './raw-s3.ts';

const body = seededBytes('upload', 100_000);
const sum = Buffer.from(crc32(body).toString(16).padStart(8, '0'), 'hex').toString('base64');
const trailer: RawRequest['trailer'] = ['x-amz-checksum-crc32', sum];

/** The same bytes in each form that S3 takes. */
export const GOOD_UPLOADS = {
  plain: { body },
  'signed chunks': { body, form: SIGNED_CHUNKS },
  'signed chunks and a trailer': { body, form: SIGNED_TRAILER, trailer },
  'unsigned chunks and a trailer': { body, form: UNSIGNED_TRAILER, trailer },
  'chunks within chunks': { body, form: UNSIGNED_TRAILER, trailer, headers: { 'transfer-encoding': 'chunked' } },
} satisfies Record<string, RawRequest>;

const { 'signed chunks': signed, 'signed chunks and a trailer': signedTrailer } = GOOD_UPLOADS;
const { 'unsigned chunks and a trailer': unsigned } = GOOD_UPLOADS;
const CHECKSUM_BYTES = Object.entries({ crc32: 4, crc32c: 4, crc64nvme: 8, sha1: 20, sha256: 32 });

const zeros = (bytes: number): string => Buffer.alloc(bytes).toString('base64');
const withHeader = (name: string, value?: string, raw: RawRequest = { body }): RawRequest => {
  return { ...raw, headers: { [name]: value } };
};
const tampered = (raw: RawRequest, tamper: RawRequest['tamper']): RawRequest => ({ ...raw, tamper });
const flipByte = (wire: string): string => wire.slice(0, 500) + (wire[500] === 'a' ? 'b' : 'a') + wire.slice(501);
const withoutLastChunk = (wire: string): string => wire.slice(0, wire.lastIndexOf('0;chunk-signature'));
const DECODED_LENGTH = 'x-amz-decoded-content-length';

type BadUpload = [what: string, status: number, code: string, request: RawRequest];

export const BAD_UPLOADS: BadUpload[] = [
  ...CHECKSUM_BYTES.flatMap(([name, bytes]): BadUpload[] => [
    [`a wrong ${name} header`, 400, 'BadDigest', withHeader(`x-amz-checksum-${name}`, zeros(bytes))],
    [`a wrong ${name} trailer`, 400, 'BadDigest', { ...unsigned, trailer: [`x-amz-checksum-${name}`, zeros(bytes)] }],
  ]),
  ['a wrong Content-MD5', 400, 'BadDigest', withHeader('content-md5', zeros(16))],
  ['a wrong checksum of no bytes', 400, 'BadDigest', withHeader('content-md5', zeros(16), {})],
  ['a Content-MD5 in hex', 400, 'InvalidDigest', withHeader('content-md5', hash('md5', body))],
  ['a checksum that is not base64', 400, 'InvalidRequest', withHeader('x-amz-checksum-crc32', '12345')],
  ['a checksum of an unknown kind', 400, 'InvalidRequest', withHeader('x-amz-checksum-adler32', zeros(4))],
  ['a wrong signed hash', 400, 'XAmzContentSHA256Mismatch', withHeader('x-amz-content-sha256', hash('sha256', 'x'))],
  ['an unknown form of body', 400, 'InvalidArgument', withHeader('x-amz-content-sha256', 'STREAMING-OTHER')],
  ['a changed byte in a signed chunk', 403, 'SignatureDoesNotMatch', tampered(signed, flipByte)],
  ['a changed byte in an unsigned chunk', 400, 'BadDigest', tampered(unsigned, flipByte)],
  [
    'a last chunk with no signature',
    403,
    'SignatureDoesNotMatch',
    tampered(signed, (wire) => `${withoutLastChunk(wire)}0\r\n\r\n`),
  ],
  [
    'a changed signed trailer',
    403,
    'SignatureDoesNotMatch',
    tampered(signedTrailer, (wire) => wire.replace(sum, zeros(4))),
  ],
  [
    'a trailer with no signature',
    403,
    'SignatureDoesNotMatch',
    tampered(signedTrailer, (wire) => wire.replace(/x-amz-trailer-sig.*/, '')),
  ],
  [
    'a missing trailer',
    400,
    'MalformedTrailerError',
    tampered(unsigned, (wire) => wire.replace(/x-amz-checksum.*/, '')),
  ],
  ['a trailer that was not announced', 400, 'MalformedTrailerError', withHeader('x-amz-trailer', undefined, unsigned)],
  ['chunks that stop halfway', 400, 'IncompleteBody', tampered(signed, (wire) => wire.slice(0, 50_000))],
  ['chunks with no last one', 400, 'IncompleteBody', tampered(signed, withoutLastChunk)],
  ['fewer bytes than stated', 400, 'IncompleteBody', withHeader(DECODED_LENGTH, '100001', signed)],
  ['more bytes than stated', 400, 'IncompleteBody', withHeader(DECODED_LENGTH, '99999', signed)],
  ['bytes where none are stated', 400, 'IncompleteBody', withHeader(DECODED_LENGTH, '0', signed)],
  ['a body that is not in chunks', 400, 'InvalidRequest', tampered(unsigned, () => body.toString('hex'))],
  ['chunks that are not declared', 400, 'InvalidRequest', withHeader('content-encoding', 'aws-chunked')],
  ['a body of unknown length', 411, 'MissingContentLength', withHeader('transfer-encoding', 'chunked')],
  ['chunks of unknown length', 411, 'MissingContentLength', withHeader(DECODED_LENGTH, undefined, signed)],
  ['more than 5 GiB', 400, 'EntityTooLarge', withHeader(DECODED_LENGTH, String(5 * 2 ** 30 + 1), signed)],
  ['too much metadata', 400, 'MetadataTooLarge', withHeader('x-amz-meta-a', 'a'.repeat(2048))],
  ['an append to an object', 501, 'NotImplemented', withHeader('x-amz-write-offset-bytes', '3')],
];
