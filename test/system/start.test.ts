import { rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { reservePorts, runLarder, RunningCommand, WAIT } from '../support/larder.ts';
import { Newcomer } from '../support/larder/newcomer.ts';
import { descendantsOf, stillAlive } from '../support/larder/processes.ts';

const FIRST_START_MS = 600_000;

let user: Newcomer;
let cwd: string;

beforeAll(async () => {
  user = new Newcomer();
  cwd = await user.clone();
});
afterAll(() => rmSync(user.dir, { recursive: true, force: true }));

describe('a fresh clone, on Node 20 with no Redis', () => {
  it('says what to run when larder is called before setup', async () => {
    const { code, stderr } = await runLarder(['get'], { program: [`${cwd}/bin/larder.js`], env: user.env });
    expect([code, stderr]).toEqual([1, expect.stringContaining('npm run setup')]);
  });

  it(
    'gets through npm start, whose printed command reads the table, and stops on Ctrl-C',
    { timeout: FIRST_START_MS },
    async () => {
      const ports = await reservePorts();
      const start = new RunningCommand(['start', '--', '--port', String(ports.first)], {
        program: ['npm'],
        cwd,
        env: user.env,
      });
      onTestFinished(() => start.stop().then(() => ports.release()));
      await start.waitForOutput(/Serving until Ctrl-C/, 0, FIRST_START_MS);
      expect(start.output).toMatch(/^trips +MEMORY_AND_DISK_2 .* 100% .*True/m);

      const [read] = await start.waitForOutput(/bin\/larder\.js show .*/);
      expect(await user.run(cwd, 'sh', '-c', read)).toContain('distance_km');
      const processes = descendantsOf(start.pid);
      expect(processes.filter(({ argv }) => argv.includes(' executor --name '))).toHaveLength(3);

      expect((await start.stop('SIGINT')).stdout).toContain('Stopped.');
      await expect.poll(() => stillAlive(processes), WAIT).toEqual([]);
      expect(await user.run(cwd, 'git', 'status', '--porcelain')).toBe('');
    },
  );

  it('has nothing left to do at the next setup', async () => {
    const outcome = await runLarder(['run', '--silent', 'setup'], { program: ['npm'], cwd, env: user.env });
    expect(outcome).toMatchObject({ code: 0, stdout: '', stderr: '' });
  });
});
