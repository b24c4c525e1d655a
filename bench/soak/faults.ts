import { glob, open, rm, truncate } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Executor } from '../../test/support/larder.ts';
import type { Fault, Origin } from '../../test/support/origin.ts';
import type { Lake } from './lake.ts';

/** One that damages a file returns its path. */
type Inject = (victim: Executor) => unknown;

export function faultsOf(origin: Origin, lake: Lake, random: (below: number) => number): Record<string, Inject> {
  const onDisk =
    (damage: (path: string) => Promise<void>): Inject =>
    async ({ dataDir }) => {
      const paths = await Array.fromAsync(glob(`${dataDir}/blocks/*/*`));
      const path = paths[random(paths.length)] ?? '';
      await damage(path);
      return path;
    };
  const atSource =
    (fault: Fault): Inject =>
    async () => {
      origin.inject(fault);
      await sleep(500 + random(3000));
      origin.heal();
    };
  const freeze = async (pid: number): Promise<void> => {
    process.kill(pid, 'SIGSTOP');
    await sleep(500 + random(7000));
    process.kill(pid, 'SIGCONT');
  };
  return {
    'executor killed': ({ pid }) => process.kill(pid, 'SIGKILL'),
    'executor stopped': ({ pid }) => process.kill(pid, 'SIGTERM'),
    'Redis killed': ({ redisPid }) => process.kill(redisPid, 'SIGKILL'),
    'executor frozen': ({ pid }) => freeze(pid),
    'Redis frozen': ({ redisPid }) => freeze(redisPid),
    'bit flipped': onDisk(async (path) => {
      await using file = await open(path, 'r+');
      const position = random((await file.stat()).size);
      const { buffer } = await file.read(Buffer.alloc(1), 0, 1, position);
      await file.write(Buffer.of(buffer.readUInt8() ^ (1 << random(8))), 0, 1, position);
    }),
    'file truncated': onDisk((path) => truncate(path, random(200))),
    'file deleted': onDisk((path) => rm(path)),
    'source down': atSource({ kind: 'down' }),
    'source throttling': atSource({ kind: 'throttle' }),
    'source ending early': atSource({ kind: 'truncate', afterBytes: 50_000 }),
    'source file changed': () => lake.changeFile(random),
    'level changed': () => lake.changeLevel(random),
  };
}
