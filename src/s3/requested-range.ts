import type { IncomingHttpHeaders } from 'node:http';
import { parse } from 'range-parser';
import type { ByteRange } from '../domain/range.ts';
import type { StoredObject } from './bucket.ts';
import { invalidArgument, S3Error } from './errors.ts';
import type { Query } from './uri.ts';
import { rangeApplies } from './validators.ts';

const MAX_PART_NUMBER = 10_000;
/** range-parser's code for a well-formed range that lies past the end. */
const UNSATISFIABLE = 2;

/** Every object is served as one part, however it was uploaded. */
function rangeOfPart(partNumber: string, size: number): ByteRange | undefined {
  const part = /^\d+$/.test(partNumber) ? Number(partNumber) : 0;
  if (part < 1 || part > MAX_PART_NUMBER) {
    throw invalidArgument('partNumber', `partNumber must be a whole number from 1 to ${MAX_PART_NUMBER}.`);
  }
  if (part > 1) {
    throw new S3Error('InvalidPartNumber', 'The object has one part. Ask for part 1, or for a range of bytes.', {
      details: { PartNumberRequested: part, ActualPartCount: 1 },
    });
  }
  return size === 0 ? undefined : { start: 0, end: size };
}

/** Like S3, this ignores a Range that is malformed or lists several ranges. */
function rangeInHeader(header: string, size: number): ByteRange | undefined {
  if (header.includes(',')) return undefined;
  const { code, type, ranges } = parse(size, header);
  if (type !== 'bytes') return undefined;
  if (code === UNSATISFIABLE) {
    throw new S3Error('InvalidRange', `The range lies outside the object, which has ${size} bytes.`, {
      details: { RangeRequested: header, ActualObjectSize: size },
      headers: { 'Content-Range': `bytes */${size}` },
    });
  }
  const range = ranges[0];
  return range && { start: range.start, end: range.end + 1 };
}

/** The bytes of a 206 response, or undefined for a 200 with the whole object. */
export function requestedRange(
  headers: IncomingHttpHeaders,
  query: Query,
  object: StoredObject,
): ByteRange | undefined {
  const partNumber = query.get('partNumber');
  if (headers.range === undefined) return partNumber === undefined ? undefined : rangeOfPart(partNumber, object.size);
  if (partNumber !== undefined) throw new S3Error('InvalidRequest', 'Give a Range header or partNumber, not both.');
  return rangeApplies(headers, object) ? rangeInHeader(headers.range, object.size) : undefined;
}
