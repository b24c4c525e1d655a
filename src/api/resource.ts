import { z } from 'zod';

export const GROUP = 'larder.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}` as const;

const DNS_NAME = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;

export const objectName = z
  .string()
  .max(253)
  .regex(DNS_NAME, 'must be lower-case letters, digits, hyphens and dots, and start and end with a letter or digit');

/** The metadata of a stored resource. Both runtimes give every resource a UID and a generation. */
export interface Metadata {
  name: string;
  namespace: string;
  uid: string;
  generation: number;
  creationTimestamp: string;
  resourceVersion?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: { apiVersion: string; kind: string; name: string; uid: string; controller?: boolean }[];
}

export const conditionSchema = z.object({
  type: z.string().describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('The cause, as one word for programs.'),
  message: z.string().describe('The cause, and what to do about it.'),
  observedGeneration: z.int().optional().describe('The generation of the spec that was judged.'),
  lastTransitionTime: z.string().meta({ format: 'date-time', description: 'When `status` last changed.' }),
});
export type Condition = z.infer<typeof conditionSchema>;

export const statusFields = {
  observedGeneration: z.int().default(-1).describe('The generation of the spec that this status describes.'),
  conditions: z
    .array(conditionSchema)
    .default([])
    .meta({
      description: 'What the executors hold now, never what was asked of them.',
      'x-kubernetes-list-type': 'map',
      'x-kubernetes-list-map-keys': ['type'],
    }),
};
