import type { z } from 'zod';
import { GROUP } from '../../api/resource.ts';
import {
  cacheClusterManifestSchema,
  type CheckedManifest,
  persistedDatasetManifestSchema,
  secretManifestSchema,
} from './schemas.ts';

export interface Fault {
  path: PropertyKey[];
  /** Never quotes the value, which may be a secret. */
  message: string;
}

export type Checked = { manifest: CheckedManifest } | { faults: Fault[] } | { foreignKind: string };

const SCHEMAS = new Map<string, z.ZodType<CheckedManifest>>([
  ['persisteddataset', persistedDatasetManifestSchema],
  ['cachecluster', cacheClusterManifestSchema],
  ['secret', secretManifestSchema],
]);

const TYPE_NAMES: Record<string, string> = {
  string: 'text: put it in quotes',
  int: 'a whole number',
  number: 'a number, without quotes',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping of fields',
  record: 'a mapping',
};

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Accepts and refuses what the API server does, with strict field validation. */
export function checkManifest(document: unknown): Checked {
  if (!isMapping(document)) return refused([], 'a manifest must be a mapping with apiVersion, kind and metadata');
  const { apiVersion, kind } = document;
  if (typeof kind !== 'string') return refused(['kind'], 'is required');
  if (typeof apiVersion !== 'string') return refused(['apiVersion'], 'is required');

  const schema = SCHEMAS.get(kind.toLowerCase());
  if (!schema && apiVersion.split('/')[0] === GROUP)
    return refused(['kind'], 'must be PersistedDataset or CacheCluster');
  if (!schema || (kind === 'Secret' && apiVersion.includes('/'))) return { foreignKind: kind };

  const result = schema.safeParse(withoutNulls(document), { error: wording });
  if (result.success) return { manifest: result.data };
  // A misspelt field is usually also the cause of the other faults, so it comes first.
  const issues = result.error.issues.toSorted((a, b) => Number(isUnknownField(b)) - Number(isUnknownField(a)));
  return { faults: issues.flatMap(faultsOf) };
}

/** Such as `spec.source.http.urls[0]: is required`. */
export function describeFault({ path, message }: Fault): string {
  const field = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`)).join('');
  return field === '' ? message : `${field.replace(/^\./, '')}: ${message}`;
}

function refused(path: PropertyKey[], message: string): Checked {
  return { faults: [{ path, message }] };
}

/** To Kubernetes, a field with no value is a field left out. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isMapping(value)) return value;
  const fields = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(fields.map(([name, field]) => [name, withoutNulls(field)]));
}

function isUnknownField(issue: z.core.$ZodIssue): boolean {
  return issue.code === 'unrecognized_keys';
}

function faultsOf(issue: z.core.$ZodIssue): Fault[] {
  if (issue.code === 'invalid_key') return issue.issues.map(({ message }) => ({ path: issue.path, message }));
  if (issue.code !== 'unrecognized_keys') return [{ path: issue.path, message: issue.message }];
  return issue.keys.map((key) => ({
    path: [...issue.path, key],
    message: 'unknown field: check its spelling and indentation',
  }));
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined ? 'is required' : `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `must be ${issue.values.length > 1 ? 'one of ' : ''}${issue.values.join(', ')}`;
    case 'too_small':
      return issue.origin === 'number' ? `must be at least ${issue.minimum}` : 'must not be empty';
    case 'too_big':
      if (issue.origin === 'string') return `must have at most ${issue.maximum} characters`;
      return issue.origin === 'array' ? `must have at most ${issue.maximum} items` : `must be at most ${issue.maximum}`;
    default:
      return undefined;
  }
}
