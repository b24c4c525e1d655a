import { type Logger, pino } from 'pino';
import { isMapping } from './manifests/check.ts';

const WARN = 40;
const ERROR = 50;

/** A log for a person at a terminal: one plain line for each entry. `about` names the resource or the process. */
export function terminalLog(write: (line: string) => void, verbose: boolean): Logger {
  const destination = { write: (json: string): void => write(lineOf(JSON.parse(json) as Record<string, unknown>)) };
  return pino({ level: verbose ? 'debug' : 'info', base: undefined }, destination);
}

/** Logs a line that a child process wrote, and returns its words if they tell of trouble. */
export function relay(log: Logger, line: string): string {
  const entry = entryIn(line);
  if (!entry) {
    log.debug(line);
    // Node ends the report of a crash with a stack and its own version, neither of which says why.
    return /^(?:\s|Node\.js v|[{}]$)/.test(line) ? '' : line;
  }
  const { level, time, pid, hostname, name, executor, msg, ...fields } = entry;
  const troubled = Number(level) >= WARN || ['warn', 'error', 'fatal'].includes(String(level));
  log[troubled ? 'warn' : 'debug'](fields, String(msg));
  return troubled ? String(msg) : '';
}

function entryIn(line: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(line);
    return isMapping(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

function lineOf({ level, time, about, msg, ...fields }: Record<string, unknown>): string {
  const severity = Number(level) >= ERROR ? 'error: ' : Number(level) >= WARN ? 'warning: ' : '';
  const subject = typeof about === 'string' ? `${about}: ` : '';
  const details = Object.entries(fields).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  const text = `${severity}${subject}${String(msg)}${details.join('')}`;
  // File names and SQL reach these lines, and must not reach the terminal as its control codes.
  return `${new Date(Number(time)).toTimeString().slice(0, 8)} ${text.replace(/\p{Cc}+/gu, ' ')}\n`;
}
