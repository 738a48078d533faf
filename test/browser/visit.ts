import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchChromium } from './chromium.js';

export const NARROW = { width: 400, height: 860 };
const WIDE = { width: 1280, height: 860 };
/** A browser reports every answer that is an error, also where the page expects and shows it. */
const REFUSED = /^Failed to load resource/;

let browser: Browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

/** A page in a browser profile of its own. The test fails if it throws, breaks its policy, or asks elsewhere. */
export async function visit(url: string, options?: BrowserContextOptions) {
  const context = await browser.newContext({ viewport: WIDE, reducedMotion: 'reduce', ...options });
  const page = await context.newPage();
  const faults: string[] = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(`a dialog: ${dialog.message()}`));
  page.on(
    'console',
    (line) => line.type() === 'error' && !REFUSED.test(line.text()) && faults.push(line.text()),
  );
  page.on(
    'request',
    (request) => new URL(request.url()).origin !== new URL(url).origin && faults.push(request.url()),
  );
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

export const button = (page: Page, name: string | RegExp) => page.getByRole('button', { name });
export const link = (page: Page, name: string | RegExp) => page.getByRole('link', { name });
export const region = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
export const rows = (page: Page, table: string) =>
  page.getByRole('table', { name: table, exact: true }).locator('tbody tr');

/** As a person types: 250 to 350 ms between keys, which is around the pause after which the page searches. */
export async function typeSlowly(page: Page, text: string) {
  for (const [index, key] of [...text].entries()) {
    await page.keyboard.type(key);
    await page.waitForTimeout(250 + ((index * 37) % 101));
  }
}

/** Waits for an element with this text in the view. */
export const see = (page: Page, text: string | RegExp) =>
  page.locator('body').getByText(text).first().waitFor();

export const figures = (page: Page, ...texts: string[]) =>
  expect
    .poll(() => page.locator('main .figure').allInnerTexts(), { timeout: 60_000 })
    .toEqual(expect.arrayContaining(texts));

/** Checks that the view fits a narrow screen. With `DLQ_SCREENSHOTS=DIR`, also saves it: light, dark and narrow. */
export async function look(page: Page, name: string) {
  const folder = process.env.DLQ_SCREENSHOTS;
  const save = async (variant: string) => {
    if (!folder) return;
    mkdirSync(folder, { recursive: true });
    await page.screenshot({ path: join(folder, `${name}${variant}.png`) });
  };
  await save('');
  await page.emulateMedia({ colorScheme: 'dark' });
  await save('-dark');
  await page.emulateMedia({ colorScheme: 'light' });
  await page.setViewportSize(NARROW);
  await page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth);
  await save('-narrow');
  await page.setViewportSize(WIDE);
}
