import { afterEach, expect, test, vi } from 'vitest';
import { redisLimitBytes } from '../../src/domain/redis-settings.ts';
import { pinnedValkey } from '../../src/local/processes/redis-server.ts';
import { seededBytes } from '../support/bytes.ts';
import { SMALL_FILE, startFullOfSmallFiles } from '../support/churn.ts';
import { peakBytes } from '../support/larder/processes.ts';

const MIB = 2 ** 20;
/** The default. The limit of a much smaller tier has room for any fragmentation. */
const TIER_BYTES = 512 * MIB;
const LARGE_FILE = seededBytes('large', 62 * MIB);

afterEach(() => void vi.unstubAllEnvs());

// Debian's Redis allocates with jemalloc, and this Valkey with the C library. Neither can defragment itself.
test.for<[string, () => Promise<string>]>([
  ['Redis', () => Promise.resolve('redis-server')],
  ['Valkey', () => pinnedValkey(() => undefined)],
])("%s stays within its container's limit while large files take the place of small ones", async ([, server]) => {
  vi.stubEnv('LARDER_REDIS_SERVER', await server());
  await using held = await startFullOfSmallFiles(TIER_BYTES);
  const first = await held.put('large', 'first', LARGE_FILE);
  const left = held.small.filter(({ id }) => held.storage.blocks.holds(id));
  expect(left.length / held.small.length).toBeGreaterThan(0.85);
  expect((await held.get(left[0] ?? expect.fail()))?.equals(SMALL_FILE)).toBe(true);

  for (let at = 1; at < 9; at++) await held.put('large', String(at), LARGE_FILE);
  expect(held.storage.blocks.memory.ledger.totalsOf('large').storedBytes).toBeGreaterThan(0.7 * TIER_BYTES);
  expect(peakBytes(held.redisPid)).toBeGreaterThan(0.9 * TIER_BYTES);
  expect(peakBytes(held.redisPid)).toBeLessThan(redisLimitBytes(TIER_BYTES) - 32 * MIB);
  expect((await held.get(first ?? expect.fail()))?.equals(LARGE_FILE)).toBe(true);
});
