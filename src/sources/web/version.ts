import type { Dispatcher } from 'undici';

export type Headers = Dispatcher.ResponseData['headers'];

/** A file could change again within the second that its date names, and the date would not show it. */
const SETTLED_AFTER_MS = 2000;

export function header(headers: Headers, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value[0] : value;
}

export function modifiedMsOf(headers: Headers): number | undefined {
  const modifiedMs = Date.parse(header(headers, 'last-modified') ?? '');
  return Number.isNaN(modifiedMs) ? undefined : modifiedMs;
}

/**
 * A strong ETag, or else the date of the last change followed by any weak ETag. A weak ETag alone is not a version,
 * since it may stay the same when the bytes change.
 */
export function versionOf(headers: Headers): string | undefined {
  const etag = header(headers, 'etag');
  if (etag?.startsWith('"')) return etag;
  const modifiedMs = modifiedMsOf(headers);
  const nowMs = Date.parse(header(headers, 'date') ?? '') || Date.now();
  if (modifiedMs === undefined || nowMs - modifiedMs < SETTLED_AFTER_MS) return undefined;
  return `${new Date(modifiedMs).toUTCString()};${etag ?? ''}`;
}

/** The header that asks a server to refuse any other version. */
export function conditionOn(version: string | undefined): Record<string, string> {
  if (version === undefined) return {};
  if (version.startsWith('"')) return { 'if-match': version };
  return { 'if-unmodified-since': version.slice(0, version.indexOf(';')) };
}
