import { spawnSync } from 'node:child_process';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { cacheCluster, dataset, type Larder, startLarder, WAIT } from '../support/larder.ts';
import { documentedMetrics, helpTexts } from '../support/monitoring.ts';

let larder: Larder;

const scrape = async (): Promise<string> => (await larder.metrics('shared', 0)).text;

beforeAll(async () => {
  const common = { cluster: 'shared', source: { volume: { path: 'numbers' } } };
  larder = await startLarder({
    files: { 'numbers/private-key-name.csv': 'n\n1\n2\n' },
    manifests: [
      cacheCluster('shared', { memory: '16Mi' }),
      dataset('kept', { ...common, transform: { sql: 'SELECT sum(n) FROM source' }, materialization: 'Eager' }),
      dataset('doomed', common),
    ],
  });
  await Promise.all([larder.waitFor('kept', 'Materialized'), larder.waitFor('doomed', 'Ready')]);
  await larder.read('doomed', 'private-key-name.csv');
});

afterAll(() => larder.stop());

describe("an executor's metrics", () => {
  it('are exactly those in the docs, each with help text', async () => {
    const help = helpTexts(await scrape());
    expect([...help.keys()].toSorted()).toEqual(documentedMetrics('Executor metrics'));
    for (const [name, text] of help) expect(text, name).toMatch(/\w+ \w+/);
  });

  it("pass promtool's rules for names and units", async () => {
    const lines = (await scrape()).split('\n').filter((line) => /^(# \w+ )?larder_/.test(line));
    const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input: `${lines.join('\n')}\n` });
    expect(status, String(stdout) + String(stderr)).toBe(0);
  });

  it('take no label from a request', async () => {
    const { endpoint } = await larder.access('doomed');
    for (const path of ['made-up-bucket/key', 'doomed/made-up-key']) {
      expect((await fetch(`${endpoint}/${path}`)).ok).toBe(false);
    }
    expect(await scrape()).not.toMatch(/made-up|private-key-name/);
  });

  it('lose every series of a deleted dataset, and keep the others', async () => {
    expect(await scrape()).toContain('dataset="doomed"');
    await larder.remove('doomed');
    await expect.poll(scrape, WAIT).not.toContain('dataset="doomed"');
    expect(await scrape()).toContain('dataset="kept"');
  });
});
