import { InvalidArgumentError, Option } from 'commander';
import type { PersistedDatasetSpec } from '../../api/persisted-dataset.ts';
import { usageError } from '../exit.ts';
import type { DraftSpec } from './spec.ts';

const ENGINES = ['DuckDB', 'Spark'] as const;

export interface EngineFlags {
  sql?: string;
  engine?: (typeof ENGINES)[number];
  sparkImage?: string;
}

export function engineOptions(): Option[] {
  return [
    new Option('--engine <name>', 'what runs the query: duckdb (the default) or spark').argParser(parseEngine),
    new Option('--spark-image <image>', "in Kubernetes, the image of Spark's pods"),
  ].map((option) => option.helpGroup('Transform:'));
}

/** A new query keeps the engine that `base` has, and Spark keeps its settings. */
export function withEngine(draft: DraftSpec, flags: EngineFlags, base: PersistedDatasetSpec | undefined): DraftSpec {
  const { sql = base?.transform?.sql, engine = base?.transform?.engine, sparkImage: image } = flags;
  if (image !== undefined && engine !== 'Spark') throw usageError('--spark-image needs --engine spark.');
  if (engine === undefined) return draft;
  if (sql === undefined) throw usageError('--engine says what runs a query. Give one with --sql or --sql-file.');
  if (engine === 'DuckDB') return { ...draft, transform: { sql } };
  const spark = image === undefined ? base?.transform?.spark : { ...base?.transform?.spark, image };
  return { ...draft, transform: { sql, engine, ...(spark && { spark }) } };
}

function parseEngine(text: string): EngineFlags['engine'] {
  const engine = ENGINES.find((name) => name.toLowerCase() === text.toLowerCase());
  if (!engine) throw new InvalidArgumentError('Give duckdb or spark.');
  return engine;
}
