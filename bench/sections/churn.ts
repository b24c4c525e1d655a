import { redisLimitBytes } from '../../src/domain/redis-settings.ts';
import { seededBytes } from '../../test/support/bytes.ts';
import { startFullOfSmallFiles } from '../../test/support/churn.ts';
import { printHeader, printRow, verdict } from '../rig/figures.ts';
import { cpuSeconds, MIB, peakMib } from '../rig/processes.ts';

const SIZES = { memoryBytes: 1024 * MIB, diskBytes: 0 };
const PARTITION_MIB = 64;

/** Large partitions take the place of small files, in an executor's storage over a real Redis. */
export async function churn(): Promise<void> {
  await using held = await startFullOfSmallFiles(SIZES.memoryBytes);
  const { storage, redisPid } = held;
  const limitMib = redisLimitBytes(SIZES.memoryBytes) / MIB;
  const bytes = seededBytes('large', PARTITION_MIB * MIB);
  printHeader('large partitions', 'CPU s to admit', 'small files left', 'held, MiB', "Redis's peak, MiB", 'target');
  for (let count = 1; count * bytes.length < SIZES.memoryBytes; count++) {
    const before = cpuSeconds(process.pid);
    if (!(await held.put('large', String(count), bytes))) break;
    const took = cpuSeconds(process.pid) - before;
    await storage.resize(SIZES);
    const { ledger } = storage.blocks.memory;
    const peak = peakMib(redisPid);
    const [left, heldMib] = [ledger.totalsOf('small').partitions, ledger.totals.chargedBytes / MIB];
    printRow(String(count), took, left, heldMib, peak.toFixed(0), verdict(peak, { atMost: limitMib }, ''));
  }
}
