import type { IncomingMessage } from 'node:http';
import type { Query } from './uri.ts';

const IN_HEADER = /Credential=([^/]*)/;

/** The access key that a request says it is signed with. It proves nothing, and what is malformed is left to `Access`. */
export function claimedKeyId({ headers: { authorization } }: IncomingMessage, query: Query): string | undefined {
  if (authorization !== undefined && authorization !== '') return IN_HEADER.exec(authorization)?.[1];
  return query.get('X-Amz-Credential')?.split('/', 1)[0] ?? query.get('AWSAccessKeyId');
}
