import { S3Error } from './errors.ts';

export type Query = ReadonlyMap<string, string>;

const NO_QUERY: Query = new Map();
const UNRESERVED = /^[\w.~-]*$/;

function percentEncoded(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
}

/** Leaves only RFC 3986's unreserved characters, as signatures require. */
export function encodeComponent(text: string): string {
  if (UNRESERVED.test(text)) return text;
  return encodeURIComponent(text.toWellFormed()).replace(/[!'()*]/g, percentEncoded);
}

export function encodePath(path: string): string {
  return encodeComponent(path).replaceAll('%2F', '/');
}

export function decode(text: string): string {
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    throw new S3Error('InvalidURI', 'The URL is not percent-encoded UTF-8. Write a literal % as %25.');
  }
}

/** A name that comes twice is refused, so that the value which is used is always the one that was signed. */
export function parseQuery(text: string): Query {
  if (text === '') return NO_QUERY;
  const query = new Map<string, string>();
  for (const pair of text.replaceAll('+', ' ').split('&')) {
    if (pair === '') continue;
    const equals = pair.indexOf('=');
    const name = decode(equals < 0 ? pair : pair.slice(0, equals));
    if (query.has(name)) throw new S3Error('InvalidArgument', `The query gives "${name}" twice. Give it once.`);
    query.set(name, equals < 0 ? '' : decode(pair.slice(equals + 1)));
  }
  return query;
}
