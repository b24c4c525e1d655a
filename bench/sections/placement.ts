import { cacheClusterSpecSchema } from '../../src/api/cache-cluster.ts';
import type { Member } from '../../src/api/catalog.ts';
import { planCatalog } from '../../src/domain/catalog-plan.ts';
import { digest } from '../../src/domain/digest.ts';
import { encodeHoldings, IN_MEMORY } from '../../src/domain/holdings.ts';
import { Placement, PlacementTable } from '../../src/domain/placement.ts';
import { newPeerToken } from '../../src/domain/reader-key.ts';
import { planRepair } from '../../src/domain/repair-plan.ts';
import { printHeader, printRow, round, verdict } from '../rig/figures.ts';

const PARTITIONS = 1_000_000;
const COPIES = 2;

function membersOf(count: number): Member[] {
  return Array.from({ length: count }, (_, at) => ({
    name: `shared-larder-${at}`,
    endpoint: `http://shared-larder-${at}.shared-larder-peers.analytics.svc:7070`,
    node: `node-${at}`,
    zone: `zone-${at % 3}`,
  }));
}

function timed<T>(work: () => T): [T, number] {
  const startedAt = performance.now();
  return [work(), (performance.now() - startedAt) / 1000];
}

/** The real placement and planner on a million partitions with two copies, over executors in three zones. */
export function placement(): void {
  const partitions = Array.from({ length: PARTITIONS }, (_, at) => ({ id: digest(at) }));
  const tableOf = (members: Member[]): PlacementTable => new PlacementTable(new Placement(members), partitions, COPIES);
  printHeader(
    'executors',
    'fullest over mean',
    'placing, s',
    'planning a repair, s',
    'catalog, KiB',
    'holdings of all, MiB',
    'moved by a join or leave, over the ideal',
    'target',
  );
  for (const count of [10, 100, 1000]) {
    const members = membersOf(count);
    const [table, placing] = timed(() => tableOf(members));
    const fewer = tableOf(members.slice(0, -1));
    const holdings = new Map(members.map(({ name }) => [name, new Uint8Array(PARTITIONS)]));
    const shares = new Map<string, number>();
    let moved = 0;
    for (let index = 0; index < PARTITIONS; index++) {
      const after = fewer.holders(index);
      for (const name of table.holders(index)) {
        holdings.get(name)?.fill(IN_MEMORY, index, index + 1);
        shares.set(name, (shares.get(name) ?? 0) + 1);
        if (!after.includes(name)) moved++;
      }
    }

    const [{ name: self } = { name: '' }, ...others] = members.slice(0, -1);
    const mine = holdings.get(self) ?? new Uint8Array();
    const peers = new Map(
      others.map(({ name }) => [name, { holdings: holdings.get(name) ?? mine, reachable: true, confirmed: true }]),
    );
    const [, planning] = timed(() =>
      planRepair({ self, draining: false, mine, peers, table: fewer, copies: COPIES, fill: true }),
    );
    const inputs = {
      cluster: { name: 'shared', namespace: 'analytics' },
      spec: cacheClusterSpecSchema.parse({}),
      token: newPeerToken(),
    };
    const catalogKib = JSON.stringify(planCatalog({ ...inputs, members, datasets: [] }, undefined, 0)).length / 1024;
    const mean = (PARTITIONS * COPIES) / count;
    const holdingsMib = (encodeHoldings(mine).length * count) / 2 ** 20;
    printRow(
      count,
      Math.max(...shares.values()) / mean,
      placing,
      planning,
      catalogKib,
      holdingsMib,
      round(moved / mean),
      verdict(moved / mean, { atMost: 1.2 }),
    );
  }
}
