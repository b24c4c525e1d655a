import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import type { RuntimeView } from '../../src/control/runtime.ts';
import { IN_MEMORY, ON_DISK } from '../../src/domain/holdings.ts';
import { startStoragePage } from '../../src/ui/server.ts';
import { launchChromium, openTab, POLL, textOf } from '../support/browser.ts';
import { ensureBuilt } from '../support/larder.ts';
import { scene, viewOf } from '../support/scene.ts';

const LONG_NAME = 'n'.repeat(63);
const ODD_ONE_OUT = 99_001;

const busy = viewOf(
  scene({
    datasets: [
      { name: 'huge', partitions: 100_000, holds: (partition) => (partition === ODD_ONE_OUT ? ON_DISK : IN_MEMORY) },
      { name: LONG_NAME, spec: { source: { datasets: ['huge'] }, transform: { sql: `SELECT '${LONG_NAME}'` } } },
    ],
  }),
);

let browser: Browser;

beforeAll(async () => {
  await ensureBuilt();
  browser = await launchChromium();
});

afterAll(() => browser.close());

async function open(view: RuntimeView, hash = '', options?: BrowserContextOptions): Promise<Page> {
  const server = await startStoragePage(view, { port: 0 });
  onTestFinished(() => server.close());
  return openTab(browser, `${server.url}/${hash}`, options);
}

describe('the Storage page', () => {
  it('says how to begin when nothing is persisted', async () => {
    const page = await open(viewOf(scene({ datasets: [] })));
    await expect.poll(() => page.innerText('main'), POLL).toMatch(/Nothing is persisted yet.*larder persist/s);
  });

  it('shows a failure, recovers by itself, and marks its figures when they go stale', async () => {
    let failure: string | undefined = 'The API server does not answer.';
    const page = await open({
      ...busy,
      datasets: () => (failure ? Promise.reject(new Error(failure)) : busy.datasets()),
    });
    expect(await page.getByRole('alert').innerText()).toBe(failure);

    failure = undefined;
    await page.getByRole('link', { name: 'huge' }).waitFor();
    expect(await page.getByRole('alert').count()).toBe(0);

    failure = 'It has gone again.';
    expect(await page.getByRole('alert').innerText()).toBe(`These figures are out of date. ${failure}`);
    expect(await page.getByRole('link', { name: 'huge' }).count()).toBe(1);
  });

  it('says when a dataset does not exist', async () => {
    const page = await open(busy, '#/datasets/default/absent');
    expect(await page.getByRole('alert').innerText()).toContain('There is no dataset "absent"');
  });

  it('filters the list by name', async () => {
    const page = await open(busy);
    await page.getByRole('searchbox').fill('HUG');
    await expect.poll(() => page.getByRole('rowheader').allInnerTexts(), POLL).toEqual(['huge']);
  });

  it('draws 100,000 partitions with few elements, and zooms in to a single one', async () => {
    const page = await open(busy, '#/datasets/default/huge');
    const executor = (): Promise<string> => textOf(page, 'group', 'shared-larder-0');
    const press = async (keys: string[], caption: string): Promise<void> => {
      for (const key of keys) await page.getByRole('group', { name: 'Partition map' }).press(key);
      await expect.poll(() => page.getByRole('status').innerText(), POLL).toContain(caption);
    };
    expect(await executor()).toMatch(/99,999 in memory\s+1 on disk/);
    expect(await page.locator('*').count()).toBeLessThan(500);

    await press(['End', 'Enter'], 'Partitions 99,001 to 100,000 of 100,000. A cell is 10 partitions');
    await page
      .locator('.strip')
      .first()
      .click({ position: { x: 2, y: 2 } });
    await page.mouse.move(0, 0);
    await expect
      .poll(() => page.getByRole('status').innerText(), POLL)
      .toMatch(/^Partitions 99,001 to 99,010 of 100,000.$/);
    await press(['ArrowRight', 'ArrowRight'], 'Partition 99,002 of 100,000');
    expect(await executor()).toMatch(/^shared-larder-0\s+1 on disk$/);
    await press(['Escape', 'Escape', 'Escape'], 'Partitions 1 to 100,000');
  });

  it.each(['#/', `#/datasets/default/${LONG_NAME}`, '#/executors'])("fits a phone's width at %s", async (hash) => {
    const page = await open(busy, hash, { viewport: { width: 360, height: 740 } });
    await page.getByRole('region').first().waitFor();
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  });

  it('follows the light or dark setting', async () => {
    const page = await open(busy);
    const redOfBackground = async (colorScheme: 'light' | 'dark'): Promise<number> => {
      await page.emulateMedia({ colorScheme });
      return Number(/\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor')));
    };
    expect(await redOfBackground('light')).toBeGreaterThan(200);
    expect(await redOfBackground('dark')).toBeLessThan(50);
  });
});
