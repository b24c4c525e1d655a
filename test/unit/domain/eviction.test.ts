import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type LedgerItem, TierLedger } from '../../../src/domain/tier-ledger.ts';

const CAPACITY_BYTES = 100;
const SEEDED = { seed: 6, numRuns: 500 };

const access = fc.record({ dataset: fc.constantFrom('a', 'b', 'c'), number: fc.nat(9), busy: fc.nat(9) });

function item(dataset: string, number: number): LedgerItem {
  const bytes = 5 + 3 * number;
  return { id: `${dataset}${number}`, dataset, storedBytes: bytes - 1, chargedBytes: bytes };
}

function ledger(): TierLedger<LedgerItem> {
  return Object.assign(new TierLedger(), { capacityBytes: CAPACITY_BYTES });
}

const total = (items: LedgerItem[]): number => items.reduce((sum, { chargedBytes }) => sum + chargedBytes, 0);

test('victims are the fewest least recently used partitions of other datasets that nobody is reading', () => {
  const property = fc.property(fc.array(access, { maxLength: 80, size: 'max' }), (accesses) => {
    const tier = ledger();
    let oldestFirst: LedgerItem[] = [];
    for (const { dataset, number, busy } of accesses) {
      const wanted = item(dataset, number);
      const isBusy = (id: string): boolean => id.endsWith(String(busy));
      if (tier.get(wanted.id)) {
        tier.touch(wanted.id);
      } else {
        const evictable = oldestFirst.filter((each) => each.dataset !== dataset && !isBusy(each.id));
        const shortBytes = wanted.chargedBytes - (CAPACITY_BYTES - total(oldestFirst));
        const victims = tier.victimsFor(wanted.chargedBytes, dataset, isBusy);
        expect(victims === undefined).toBe(total(evictable) < shortBytes);
        if (!victims) continue;
        expect(victims).toEqual(evictable.slice(0, victims.length));
        if (victims.length > 0) expect(total(victims.slice(0, -1))).toBeLessThan(shortBytes);
        for (const { id } of victims) tier.delete(id);
        oldestFirst = oldestFirst.filter(({ id }) => tier.get(id));
        tier.add(wanted);
      }
      oldestFirst = [...oldestFirst.filter(({ id }) => id !== wanted.id), wanted];
      expect(tier.freeBytes).toBe(CAPACITY_BYTES - total(oldestFirst));
      expect(tier.freeBytes).toBeGreaterThanOrEqual(0);
      expect(tier.totalsOf(dataset).chargedBytes).toBe(total(oldestFirst.filter((each) => each.dataset === dataset)));
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 150 });
});

test('a tier that shrinks gives up its least recently used partitions, but none that is being read', () => {
  const tier = ledger();
  for (const number of [5, 6, 7, 8]) tier.add(item('a', number));
  tier.touch('a5');
  tier.capacityBytes = 60;
  expect(tier.excess((id) => id === 'a6').map(({ id }) => id)).toEqual(['a7', 'a8']);
});

test('a fragmented tier evicts a little more than it is short of, and all that it may if that is less', () => {
  const tier = ledger();
  for (const number of [0, 1, 2, 3]) tier.add(item('a', number));
  tier.fragmentedBytes = 50;
  const victims = (bytes: number): string[] | undefined =>
    tier.victimsFor(bytes, 'b', () => false)?.map(({ id }) => id);
  expect([victims(12), victims(17), victims(100), victims(101)]).toEqual([
    [],
    ['a0', 'a1'],
    ['a0', 'a1', 'a2', 'a3'],
    undefined,
  ]);
  expect(tier.victimsFor(17, 'a', () => false)).toBeUndefined();
});

test("choosing a victim looks at none of the dataset's own partitions, however many are older", () => {
  const tier = Object.assign(ledger(), { capacityBytes: 1001 * 5 });
  let looks = 0;
  const counted = { get: (own: LedgerItem, field: keyof LedgerItem) => (looks++, own[field]) };
  for (let at = 0; at < 1000; at++) tier.add(new Proxy({ ...item('a', 0), id: String(at) }, counted));
  tier.add(item('b', 0));
  looks = 0;
  expect([tier.victimsFor(5, 'a', () => false), looks]).toEqual([[item('b', 0)], 0]);
});

test('room that is promised to a partition being written is not given to another', () => {
  const tier = ledger();
  tier.reservedBytes = 90;
  expect(tier.victimsFor(10, 'a', () => false)).toEqual([]);
  expect(tier.victimsFor(11, 'a', () => false)).toBeUndefined();
});
