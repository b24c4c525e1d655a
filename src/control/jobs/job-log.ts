// What is taken from the end of a job's log.
import { stripVTControlCharacters } from 'node:util';
import { z } from 'zod';
import { resultTableSchema } from '../../api/job.ts';

/** How many lines a host keeps. Spark's verdict is among them, followed by what the JVM says as it ends. */
export const LOG_LINES_READ = 200;
const LINES_SHOWN = 12;
const MAX_LINE_LENGTH = 300;
const VERDICT_PREFIX = 'larder-result: ';

/** The line that spark-driver.py prints last. */
const verdictSchema = z.object({
  table: resultTableSchema.optional(),
  error: z.object({ reason: z.string(), message: z.string(), final: z.boolean() }).optional(),
});

export function sparkVerdict(log: string): z.infer<typeof verdictSchema> {
  const line = log.split('\n').findLast((candidate) => candidate.startsWith(VERDICT_PREFIX));
  try {
    return verdictSchema.parse(JSON.parse(line?.slice(VERDICT_PREFIX.length) ?? ''));
  } catch {
    return {};
  }
}

export function withoutSecrets(text: string, secrets: readonly string[]): string {
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
}

export function withLastLines(cause: string, log: string): string {
  const lines = stripVTControlCharacters(log)
    .split(/[\r\n]+/)
    .filter((line) => line.trim() !== '')
    .slice(-LINES_SHOWN)
    .map((line) => (line.length > MAX_LINE_LENGTH ? `${line.slice(0, MAX_LINE_LENGTH)}...` : line));
  return lines.length === 0 ? cause : `${cause} Its log ends:\n${lines.join('\n').toWellFormed()}`;
}
