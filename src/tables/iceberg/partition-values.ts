import type { PartitionValues } from '../../domain/snapshot.ts';
import type { LakeField } from '../lake/table.ts';
import type { PartitionSpec } from './metadata.ts';

const DAY_MS = 86_400_000;
const MICROS = 1_000_000n;

/** The columns that partition a file unchanged. A file that was imported from a Hive table does not hold them. */
export function partitionValuesOf(values: unknown[], spec: PartitionSpec, fields: LakeField[]): PartitionValues {
  return Object.fromEntries(
    spec.flatMap(({ transform, 'source-id': id }, index) => {
      const field = transform === 'identity' ? fields.find((each) => each.id === id) : undefined;
      return typeof field?.type === 'string' ? [[field.name, textOf(values[index], field.type)]] : [];
    }),
  );
}

/** Text that DuckDB casts to the value which Avro gave as a number or as bytes. */
function textOf(value: unknown, type: string): string | null {
  if (Buffer.isBuffer(value)) {
    const [hex, scale] = [value.toString('hex'), /^DECIMAL\(\d+,(\d+)\)$/.exec(type)?.[1]];
    if (scale !== undefined) return decimalText(BigInt.asIntN(value.length * 8, BigInt(`0x0${hex}`)), Number(scale));
    return type === 'UUID' ? hex : hex.replace(/../g, '\\x$&');
  }
  if (typeof value === 'number' && /^(DATE|TIMESTAMP)/.test(type)) return isoText(value * DAY_MS).slice(0, -9);
  if (typeof value === 'bigint' && type.startsWith('TIME')) {
    const micros = ((value % MICROS) + MICROS) % MICROS;
    const text = `${isoText(Number((value - micros) / 1000n))}.${String(micros).padStart(6, '0')}`;
    return type === 'TIME' ? text.slice(-15) : text;
  }
  const isPlain = typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';
  return isPlain || typeof value === 'boolean' ? String(value) : null;
}

/** To the second, with no zone. */
function isoText(ms: number): string {
  return new Date(ms).toISOString().slice(0, -5).replace(/^\+/, '');
}

function decimalText(unscaled: bigint, scale: number): string {
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}.${digits.slice(point)}`;
}
