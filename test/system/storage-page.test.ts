import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { launchChromium, openTab, POLL, textOf } from '../support/browser.ts';
import { cacheCluster, dataset, type Larder, startLarder } from '../support/larder.ts';
import { type Origin, seededBytes, startOrigin } from '../support/origin.ts';

const FILES = 12;
const MARKUP = '<img src=/planted onerror=alert(1)>';
const SQL = `SELECT n AS "${MARKUP}", '</pre><script>alert(1)</script>' AS text FROM source`;
const SIGNATURE = 'a-signature-to-keep-quiet';

let browser: Browser;
let origin: Origin;
let larder: Larder;
let url: string;

beforeAll(async () => {
  [browser, origin] = await Promise.all([launchChromium(), startOrigin()]);
  for (let file = 0; file < FILES; file++) origin.put(`events/${file}.bin`, seededBytes(file, 100_000));
  origin.put(`${MARKUP}/numbers.csv`, 'n\n1\n2\n');
  const eager = { cluster: 'shared', materialization: 'Eager' } as const;
  larder = await startLarder({
    manifests: [
      cacheCluster('shared', { replicas: 2, memory: '16Mi' }),
      dataset('events', { ...eager, source: { s3: origin.s3('events/') }, storageLevel: 'MEMORY_ONLY_2' }),
      dataset('markup', { ...eager, source: { s3: origin.s3(`${MARKUP}/`) }, transform: { sql: SQL } }),
      dataset('signed', { ...eager, source: { http: { urls: [`${origin.url('absent.csv')}?sig=${SIGNATURE}`] } } }),
    ],
  });
  url = await larder.pageUrl();
  await larder.waitFor('events', 'Ready');
  await larder.waitFor('events', 'Replicated');
});

afterAll(async () => {
  await Promise.all([browser.close(), larder.stop(), origin.close()]);
});

describe('the Storage page of a larder up', () => {
  it('lists a dataset with its level, fraction cached, sizes and health, and follows its hit ratio', async () => {
    const page = await openTab(browser, url);
    const cells = (): Promise<string[]> =>
      page
        .getByRole('row', { name: /^events/ })
        .getByRole('cell')
        .allInnerTexts();
    const loaded = [/^MEMORY_ONLY_2\s+2 copies$/, /^100%\s+12 of 12 partitions$/, /^1.1 MiB$/, /^2.3 MiB$/, /^0 B$/];
    const row = (hitRatio: string): unknown[] => [
      ...loaded.map((pattern): unknown => expect.stringMatching(pattern)),
      hitRatio,
      'Healthy',
    ];
    await expect.poll(cells, POLL).toEqual(row('–'));

    await larder.read('events', '0.bin');
    await expect.poll(cells, POLL).toEqual(row('100%'));
  });

  it('shows markup in SQL, keys and column names as text', async () => {
    await larder.waitFor('markup', 'Materialized');
    const page = await openTab(browser, `${url}/#/datasets/default/markup`);
    expect(await textOf(page, 'region', 'SQL')).toBe(SQL);
    expect(await textOf(page, 'region', 'Schema')).toContain(MARKUP);
    expect(await textOf(page, 'region', 'Lineage')).toContain(`/${MARKUP}/`);
    expect(await page.locator('main img, main script').count()).toBe(0);
  });

  it("says why a dataset is stalled, and shows neither its URL's signature nor a key", async () => {
    await larder.waitFor('signed', 'Stalled');
    const page = await openTab(browser, `${url}/#/datasets/default/signed`);
    await expect.poll(() => textOf(page, 'region', 'Conditions'), POLL).toContain('absent.csv');

    const { key } = await larder.access('signed');
    const paths = ['datasets', 'datasets/default/signed', 'clusters'];
    const answers = await Promise.all(paths.map(async (path) => (await fetch(`${url}/api/v1/${path}`)).text()));
    const everything = [await page.content(), ...answers].join();
    for (const secret of [SIGNATURE, key.accessKeyId, key.secretAccessKey]) expect(everything).not.toContain(secret);
  });

  it('works from the keyboard alone, and keeps the focus as it updates', async () => {
    const page = await openTab(browser, url);
    const tabTo = async (name: RegExp): Promise<void> => {
      const nextName = async (): Promise<string> => {
        await page.keyboard.press('Tab');
        const focused = page.locator(':focus');
        return (await focused.getAttribute('aria-label')) ?? focused.innerText();
      };
      await expect.poll(nextName, POLL).toMatch(name);
    };
    await page.getByRole('link', { name: 'events' }).waitFor();
    await tabTo(/^events$/);
    for (let updates = 0; updates < 2; updates++) await page.waitForResponse(/\/datasets$/);
    await page.keyboard.press('Enter');

    await page.getByRole('region', { name: 'Partitions' }).waitFor();
    await tabTo(/^Partition map/);
    await page.keyboard.press('End');
    await expect.poll(() => page.getByRole('status').innerText(), POLL).toContain('Partition 12 of 12');

    await tabTo(/^DuckDB$/);
    await page.keyboard.press('Space');
    await expect.poll(() => textOf(page, 'region', 'Snippet'), POLL).toContain("SCOPE 's3://events/'");
  });

  it("shows a killed executor's copies go and come back", async () => {
    const page = await openTab(browser, `${url}/#/datasets/default/events`);
    const { name } = await larder.executor('shared', 1);
    const map = async (): Promise<string> => {
      const parts = [textOf(page, 'group', 'All copies'), textOf(page, 'group', name), page.innerText('h1 + *')];
      return (await Promise.all(parts)).join(' ').replace(/\s+/g, ' ');
    };
    const whole = `All copies 12 fully replicated ${name} 12 in memory Healthy`;
    await expect.poll(map, POLL).toBe(whole);

    // It is restarted at once, so it is killed again until the page has had time to notice.
    const killAndLook = async (): Promise<string> => {
      const { pid, redisPid } = await larder.executor('shared', 1);
      for (const each of [pid, redisPid]) process.kill(each, 'SIGKILL');
      return map();
    };
    await expect.poll(killAndLook, POLL).toBe(`All copies 12 under-replicated ${name} not answering Under-replicated`);

    await expect.poll(map, POLL).toBe(whole);
    await page.getByRole('link', { name: 'Executors' }).click();
    await expect.poll(() => page.getByRole('row', { name }).innerText(), POLL).toMatch(/of 16 MiB.*Ready/s);
  });
});
