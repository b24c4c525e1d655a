import type { DatasetSummary } from '../api.ts';

const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
const TIME_UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;

export const NOTHING = '–';

export function bytes(amount: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(amount, 1)) / 10), BYTE_UNITS.length - 1);
  const scaled = amount / 1024 ** power;
  return `${Number(scaled.toFixed(scaled < 100 ? 1 : 0))} ${BYTE_UNITS[power] ?? ''}`;
}

export function count(amount: number): string {
  return amount.toLocaleString('en-US');
}

export function counted(amount: number, one: string, many = `${one}s`): string {
  return `${count(amount)} ${amount === 1 ? one : many}`;
}

export function copies({ storageLevel, replication }: DatasetSummary): string {
  return storageLevel === 'NONE' ? 'no copies' : counted(replication, 'copy', 'copies');
}

/** Rounded down, so that 100% means all. */
export function percent(fraction: number | null): string {
  if (fraction === null) return NOTHING;
  return fraction > 0 && fraction < 0.01 ? '<1%' : `${Math.floor(fraction * 100 + 1e-9)}%`;
}

export function age(time: string): string {
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  const [unit, size] = TIME_UNITS.find(([, length]) => seconds >= length) ?? ['s', 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

export function total(amounts: readonly number[]): number {
  return amounts.reduce((sum, amount) => sum + amount, 0);
}
