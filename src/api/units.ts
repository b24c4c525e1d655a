import { z } from 'zod';

const BYTES_PER: Record<string, number> = {
  '': 1,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
};
const MS_PER: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

const QUANTITY = /^([0-9]+(?:\.[0-9]+)?)(k|M|G|T|Ki|Mi|Gi|Ti)?$/;
const DURATION = /^(?:[1-9][0-9]*(?:ms|s|m|h|d))(?:[0-9]+(?:ms|s|m|h))*$/;

/** As in Kubernetes's own fields, a bare number of bytes needs no quotes. */
export const quantity = z
  .preprocess(
    (value) => (Number.isInteger(value) ? String(value) : value),
    z.string().max(24).regex(QUANTITY, 'must be a size such as 512Mi or 10Gi'),
  )
  .meta({ 'x-kubernetes-int-or-string': true });
export const duration = z.string().max(24).regex(DURATION, 'must be a duration such as 30s, 10m, 1h30m or 7d');

/** NaN when the text is not a quantity. */
export function quantityToBytes(text: string): number {
  const [, amount, unit = ''] = QUANTITY.exec(text) ?? [];
  return Math.floor(Number(amount) * (BYTES_PER[unit] ?? NaN));
}

export function durationToMs(text: string): number {
  const parts = [...text.matchAll(/([0-9]+)(ms|s|m|h|d)/g)];
  return parts.reduce((sum, [, amount, unit = '']) => sum + Number(amount) * (MS_PER[unit] ?? NaN), 0);
}

/** A size for people to read, in Kubernetes's binary units. */
export function formatBytes(bytes: number): string {
  const unit = ['Ti', 'Gi', 'Mi', 'Ki'].find((name) => bytes >= (BYTES_PER[name] ?? Infinity));
  if (unit === undefined) return `${bytes}B`;
  return `${Number((bytes / (BYTES_PER[unit] ?? 1)).toFixed(1))}${unit}`;
}
