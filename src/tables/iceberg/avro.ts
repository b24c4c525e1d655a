import { setImmediate } from 'node:timers/promises';
import { inflateRawSync, zstdDecompressSync } from 'node:zlib';
import avsc, { type Schema, type Type } from 'avsc';
import { snappyUncompress } from 'hyparquet';
import { MAX_PIECE_BYTES } from '../lake/folder.ts';

const MAGIC = 'Obj\x01';
const SYNC = { type: 'fixed', name: 'Sync', size: 16 };
const HEADER = {
  type: 'record',
  fields: [
    { name: 'meta', type: { type: 'map', values: 'bytes' } },
    { name: 'sync', type: SYNC },
  ],
};
const BLOCK = {
  type: 'record',
  fields: [
    { name: 'count', type: 'long' },
    { name: 'data', type: 'bytes' },
    { name: 'sync', type: SYNC },
  ],
};

/** Snapshot ids need all 64 bits. */
const BIG_LONG = avsc.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (value: bigint) => Buffer.from(BigInt64Array.of(value).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (a: bigint, b: bigint) => Math.sign(Number(a - b)),
});

/**
 * The records of an Avro container file, with each long as a bigint. The blocks are walked here because avsc's own
 * stream ends quietly at one that is cut short.
 */
export async function* avroRecords(file: Buffer): AsyncGenerator {
  if (file.toString('latin1', 0, MAGIC.length) !== MAGIC) throw new Error('it is not Avro');
  const container = new Cursor(file, MAGIC.length);
  const header = container.next(decoderOf(JSON.stringify(HEADER))) as { meta: Record<string, Buffer>; sync: Buffer };
  const [blocks, records] = [decoderOf(JSON.stringify(BLOCK)), decoderOf(String(header.meta['avro.schema']))];
  while (!container.ended) {
    const { count, data, sync } = container.next(blocks) as { count: bigint; data: Buffer; sync: Buffer };
    const block = new Cursor(decompressed(String(header.meta['avro.codec'] ?? 'null'), data), 0);
    let read = 0n;
    for (; !block.ended; read++) yield block.next(records);
    if (read !== count || !sync.equals(header.sync)) throw new Error('a block is damaged');
    await setImmediate();
  }
}

type Decoder = (bytes: Buffer, offset: number) => ReturnType<Type['decode']>;

class Cursor {
  constructor(
    private readonly bytes: Buffer,
    private offset: number,
  ) {}

  get ended(): boolean {
    return this.offset >= this.bytes.length;
  }

  next(decode: Decoder): unknown {
    const decoded = decode(this.bytes, this.offset);
    if (decoded.offset <= this.offset) throw new Error('it is cut short');
    this.offset = decoded.offset;
    return decoded.value;
  }
}

/** avsc believes the length that an array claims, so a damaged one is stopped at as many items as there are bytes. */
function decoderOf(schemaText: string): Decoder {
  let itemsLeft = 0;
  class Counted extends avsc.types.LogicalType {
    protected override _fromValue({ item }: { item: unknown }): unknown {
      if (itemsLeft-- === 0) throw new Error('a list is longer than its block');
      return item;
    }
  }
  const schema = JSON.parse(schemaText, (key, value: unknown) => {
    if (key === 'items' || key === 'values')
      return { type: 'record', logicalType: 'counted', fields: [{ name: 'item', type: value }] };
    // avsc looks up only the bare name in its registry, and would read a timestamp's long as a number.
    if (isAnnotatedLong(value)) return 'long';
    // Java's Avro allows letters in a name that avsc does not.
    if (key === 'name') return String(value).replace(/[^\w.]/g, (letter) => `_x${letter.charCodeAt(0)}`);
    return ['default', 'aliases', 'logicalType'].includes(key) ? undefined : value;
  }) as Schema;
  const type = avsc.Type.forSchema(schema, { registry: { long: BIG_LONG }, logicalTypes: { counted: Counted } });
  return (bytes, offset) => {
    itemsLeft = bytes.length - offset;
    return type.decode(bytes, offset);
  };
}

function isAnnotatedLong(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'type' in value && value.type === 'long' && !('name' in value);
}

function decompressed(codec: string, data: Buffer): Buffer {
  switch (codec) {
    case 'null':
      return data;
    case 'deflate':
      return inflateRawSync(data, { maxOutputLength: MAX_PIECE_BYTES });
    case 'zstandard':
      return zstdDecompressSync(data, { maxOutputLength: MAX_PIECE_BYTES });
    case 'snappy':
      return unsnapped(data);
    default:
      throw new Error(`it is compressed with ${codec}`);
  }
}

/** A block starts with its full length, seven bits to a byte, and ends with four bytes of checksum. */
function unsnapped(data: Buffer): Buffer {
  const digits = data.subarray(0, data.findIndex((byte) => byte < 0x80) + 1);
  const output = Buffer.alloc(
    Math.min(
      MAX_PIECE_BYTES,
      digits.reduceRight((sum, byte) => sum * 0x80 + (byte & 0x7f), 0),
    ),
  );
  snappyUncompress(data.subarray(0, -4), output);
  return output;
}
