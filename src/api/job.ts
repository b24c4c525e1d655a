// A dataset that a program makes: what the spec says of the program, and what the record says of its runs.
import { z } from 'zod';
import { problemSchema } from './problem.ts';
import { objectName } from './resource.ts';
import { quantity } from './units.ts';

const strings = z.record(z.string(), z.string());
const reference = z.looseObject({ name: z.string() });

const variableSchema = z.looseObject({
  name: z.string(),
  value: z.string().optional(),
  valueFrom: z
    .looseObject({ secretKeyRef: reference.extend({ key: z.string(), optional: z.boolean().optional() }).optional() })
    .optional(),
});

/** The fields that Larder reads. Kubernetes judges the others when it is given the Job. */
const containerSchema = z.looseObject({
  name: z.string().optional(),
  command: z.array(z.string()).optional(),
  args: z.array(z.string()).optional(),
  workingDir: z.string().optional(),
  env: z.array(variableSchema).optional(),
  envFrom: z
    .array(
      z.looseObject({
        prefix: z.string().optional(),
        secretRef: reference.extend({ optional: z.boolean().optional() }).optional(),
      }),
    )
    .optional(),
  volumeMounts: z.array(z.unknown()).optional(),
});
export type JobContainer = z.infer<typeof containerSchema>;

export const podSpecSchema = z.looseObject({
  containers: z.array(containerSchema).min(1),
  initContainers: z.array(containerSchema).optional(),
  volumes: z.array(z.unknown()).optional(),
  activeDeadlineSeconds: z.int().positive().optional(),
});

const templateSchema = z.strictObject({
  metadata: z
    .strictObject({
      labels: strings.optional().describe("The pod's labels."),
      annotations: strings.optional().describe("The pod's annotations."),
    })
    .optional()
    .describe('Labels and annotations.'),
  spec: podSpecSchema.meta({
    description: "A pod's spec. Its `restartPolicy` is always `Never`.",
    'x-kubernetes-preserve-unknown-fields': true,
  }),
});
export type JobTemplate = z.infer<typeof templateSchema>;

export const jobSourceSchema = z.strictObject({
  inputs: z.array(objectName).max(64).optional().describe('The datasets of this namespace that it reads.'),
  template: templateSchema.describe('The pod that writes the files under `$LARDER_OUTPUT`.'),
});

export const sparkSchema = z.strictObject({
  image: z.string().min(1).max(512).optional().describe('The image of the driver and its executors, on Kubernetes.'),
  serviceAccountName: objectName.optional().describe('The account that may make executor pods. `spark` unless given.'),
  executors: z.int().min(1).max(1000).optional().describe("The number of Spark's executor pods. 2 unless given."),
  cores: z.int().min(1).max(256).optional().describe('The cores of each. 1 unless given.'),
  memory: quantity.optional().describe('The heap of each, and of the driver. `1Gi` unless given.'),
  conf: strings.optional().describe("More of Spark's settings, which win over Larder's."),
});
export type SparkSettings = z.infer<typeof sparkSchema>;

const time = (description: string): z.ZodString => z.string().meta({ format: 'date-time', description });

export const resultTableSchema = z.object({
  rows: z.int().describe('The number of its rows.'),
  columns: z
    .array(z.object({ name: z.string().describe("The column's name."), type: z.string().describe('Its Spark type.') }))
    .describe('Its columns.'),
});
export type ResultTable = z.infer<typeof resultTableSchema>;

const basis = {
  definition: z.string().describe("A digest of the template and the inputs' names, or of the query and its settings."),
  inputs: strings.describe("Each input's snapshot."),
  refresh: z.string().optional().describe('The request to refresh that it answers.'),
};

const runSchema = z.object({
  name: z.string().describe('The name of its Job.'),
  attempt: z.int().describe('From 1 to 3.'),
  state: z
    .enum(['Starting', 'Running', 'Committing', 'Succeeded', 'Failed', 'Cancelled'])
    .describe('`Cancelled` is a run that a change made pointless, or that `larder up` ended.'),
  ...basis,
  generation: z.int().describe('The generation of the spec that it started under.'),
  startedAt: time('When it started.'),
  finishedAt: time('When it ended.').optional(),
  write: z
    .object({ id: z.string().describe("The write's id."), url: z.string().describe('Its folder.') })
    .optional()
    .describe('The write of this attempt.'),
  table: resultTableSchema.optional().describe('What Spark said that it wrote.'),
  failure: problemSchema.optional().describe('Why it failed. With `stalled`, no attempt follows.'),
});
export type JobRun = z.infer<typeof runSchema>;

export const jobRecordSchema = z.object({
  wanted: z.boolean().optional().describe('An action or a loss asks for a run, and none has succeeded since.'),
  problem: problemSchema.optional().describe('Why a run that is due has not been committed.'),
  lastRun: runSchema.optional().describe('The latest attempt.'),
  made: z
    .object({
      ...basis,
      at: time('When it was committed.'),
      table: resultTableSchema.optional().describe('What Spark said that it wrote.'),
    })
    .optional()
    .describe('What the last run that succeeded was made from.'),
});
export type JobRecord = z.infer<typeof jobRecordSchema>;
