import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';

/** Without these, Chromium calls its maker's servers at every start. */
const QUIET_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
const TIMEOUT_MS = 90_000;

export const POLL = { timeout: TIMEOUT_MS, interval: 100 };

export function launchChromium(): Promise<Browser> {
  const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  const executablePath = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (executablePath === undefined) throw new Error('Install chromium, or set CHROMIUM to the path of a browser.');
  return chromium.launch({ executablePath, args: QUIET_FLAGS });
}

/** A tab for one test, which fails if the page asks another origin for anything, breaks its policy or throws. */
export async function openTab(browser: Browser, url: string, options?: BrowserContextOptions): Promise<Page> {
  const page = await browser.newPage({ baseURL: url, ...options });
  const offences: string[] = [];
  page.setDefaultTimeout(TIMEOUT_MS);
  page.on('pageerror', (error) => offences.push(error.message));
  page.on('console', (message) => {
    if (/Content Security Policy|Trusted/.test(message.text())) offences.push(message.text());
  });
  await page.route(
    ({ origin }) => origin !== new URL(url).origin,
    async (route) => {
      offences.push(`It asked for ${route.request().url()}`);
      await route.abort();
    },
  );
  onTestFinished(async () => {
    await page.close();
    expect(offences).toEqual([]);
  });
  await page.goto(url);
  return page;
}

export function textOf(page: Page, role: 'group' | 'region', name: string): Promise<string> {
  return page.getByRole(role, { name, exact: true }).innerText();
}
