import { InvalidArgumentError, Option } from 'commander';
import { duration, durationToMs } from '../api/units.ts';

export function integerBetween(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^[0-9]+$/.test(text) ? Number(text) : NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export const portNumber = integerBetween(0, 65_535);

export function durationMs(text: string): number {
  if (duration.safeParse(text).success) return durationToMs(text);
  throw new InvalidArgumentError('Give a duration such as 30s, 10m or 1h30m.');
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export interface TimeoutOption {
  /** In milliseconds. */
  timeout?: number;
}

export function timeoutOption(): Option {
  return new Option('--timeout <duration>', 'stop waiting after this long, such as 10m').argParser(durationMs);
}

export function allNamespacesOption(): Option {
  return new Option('-A, --all-namespaces', 'in every namespace').conflicts('namespace');
}
