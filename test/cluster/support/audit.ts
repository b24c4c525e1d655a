import { readFile } from 'node:fs/promises';
import { OPERATOR_NAMESPACE } from './commands.ts';

const AUDIT_LOG = '/var/tmp/larder-cluster/logs/audit.jsonl';

export interface AuditEntry {
  verb: string;
  requestURI: string;
  requestReceivedTimestamp: string;
  user: { username: string };
  objectRef?: { resource: string; namespace?: string; name?: string };
  annotations?: Record<string, string>;
}

/** The operator's requests since that time, as the API server recorded them. */
export async function operatorRequests(sinceMs: number): Promise<AuditEntry[]> {
  const lines = (await readFile(AUDIT_LOG, 'utf8')).split('\n').slice(0, -1);
  return lines
    .map((line) => JSON.parse(line) as AuditEntry)
    .filter(({ user }) => user.username.startsWith(`system:serviceaccount:${OPERATOR_NAMESPACE}:`))
    .filter(({ requestReceivedTimestamp }) => Date.parse(requestReceivedTimestamp) >= sinceMs);
}

export function describeRequest({ verb, requestURI }: AuditEntry): string {
  return `${verb} ${requestURI}`;
}

export function isWrite({ verb }: AuditEntry): boolean {
  return !['get', 'list', 'watch'].includes(verb);
}

export function wasForbidden({ annotations }: AuditEntry): boolean {
  return annotations?.['authorization.k8s.io/decision'] === 'forbid';
}
