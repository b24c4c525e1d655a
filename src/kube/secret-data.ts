import type { Secret } from './kinds.ts';

function recode(values: Record<string, string>, from: BufferEncoding, to: BufferEncoding): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, Buffer.from(value, from).toString(to)]));
}

export function decodeSecret(secret: Secret): Record<string, string> {
  return recode(secret.data ?? {}, 'base64', 'utf8');
}

export function encodeSecret(values: Record<string, string>): Record<string, string> {
  return recode(values, 'utf8', 'base64');
}
