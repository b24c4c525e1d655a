import { describe, expect, it } from 'vitest';
import { BLOCK_BYTES } from '../../../src/domain/blocks.ts';
import { decodeBlock, encodeBlock } from '../../../src/storage/codec.ts';
import { compressibleBytes, seededBytes } from '../../support/bytes.ts';

describe.each([1000, 131_073, BLOCK_BYTES])('a block of %i bytes', (sizeBytes) => {
  it('shrinks if it can, and decodes to the same bytes', async () => {
    const raw = compressibleBytes('block', sizeBytes);
    const { bytes } = await encodeBlock(raw);
    expect(bytes.length).toBeLessThan(sizeBytes / 2);
    expect((await decodeBlock(bytes, sizeBytes)).bytes.equals(raw)).toBe(true);
  });

  it('is kept as it is if it cannot', async () => {
    const raw = seededBytes('block', sizeBytes);
    expect((await encodeBlock(raw)).bytes).toBe(raw);
  });
});
