import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { dlq, tempFolder } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { writeIncident } from './incident.js';
import { button, figures, link, look, NARROW, region, rows, see, typeSlowly, visit } from './visit.js';

const HANDLER = fileURLToPath(new URL('./orders.ts', import.meta.url));
const pristine = mkdtempSync(join(tmpdir(), 'dlq-incident-'));
let counts: Awaited<ReturnType<typeof writeIncident>>;
let total: number;

beforeAll(async () => {
  counts = await writeIncident(pristine);
  total = Object.values(counts).reduce((a, b) => a + b);
});
afterAll(() => rmSync(pristine, { recursive: true }));

const shown = (count) => count.toLocaleString('en');

async function openIncident(...args) {
  const folder = tempFolder();
  cpSync(pristine, folder, { recursive: true });
  const page = await visit((await startConsole('--archive', folder, ...args)).url);
  await figures(page, `${shown(total)} open`);
  return { page, folder };
}

test('find the top cause, open a record, replay the cause, and watch it resolve', async () => {
  const { page, folder } = await openIncident('--handler', HANDLER);
  const top = rows(page, 'Causes').first();
  expect(await top.locator('td').allInnerTexts()).toEqual([
    expect.stringContaining('No exchange rate for "CHF"'),
    shown(counts.currency),
    '',
    expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\s+7 hours ago$/),
    '42',
    expect.stringMatching(/minutes ago/),
  ]);
  await page.locator('.u-over').hover({ position: { x: 950, y: 100 } });
  await look(page, 'overview');
  await top.click();
  await see(page, `1–50 of ${shown(counts.currency)}`);
  const inCommon = region(page, 'In common').getByRole('listitem');
  await expect
    .poll(() => inCommon.allInnerTexts(), { timeout: 60_000 })
    .toEqual([
      expect.stringMatching(
        new RegExp(`^${counts.currency} of ${counts.currency}\\s+have currency = CHF, against 0 of`),
      ),
      expect.stringContaining('have version 42'),
    ]);
  await look(page, 'cause');

  await rows(page, 'Records').first().click();
  await see(page, 'It has not been replayed.');
  expect(await page.getByRole('region', { name: 'Value' }).innerText()).toContain('"currency": "CHF"');
  expect(await page.getByRole('region', { name: 'Headers' }).innerText()).toContain('checkout');
  expect(await page.getByRole('region', { name: 'Stack trace' }).innerText()).toContain('orders.ts');
  await button(page, 'Decoded').click();
  await page.getByRole('region', { name: 'Value' }).getByText('"CHF"').waitFor();
  const recordAddress = page.url();
  await link(page, /Cause /).click();

  await button(page, 'Replay this cause…').click();
  await see(page, '10 go first');
  expect(await page.locator('dialog .command').innerText()).toMatch(
    /^dlq replay --archive .* --fingerprint [\da-f]{8}/,
  );
  await button(page, `Replay ${shown(counts.currency)} records`).click();
  await see(page, '10 of 10 succeeded');
  await page.getByRole('heading', { name: /completed/ }).waitFor();
  await figures(page, `${shown(counts.currency)} resolved`, '0 held back');
  await look(page, 'replay-completed');

  await page.getByRole('link', { name: 'Overview' }).click();
  await figures(page, `${shown(total - counts.currency)} open`, `${shown(counts.currency)} resolved`);
  expect(await rows(page, 'Causes').allInnerTexts()).not.toContainEqual(expect.stringContaining('CHF'));
  await page.goto(recordAddress);
  await page.getByRole('region', { name: 'Replay history' }).getByText('resolved').waitFor();
  expect(await button(page, 'Replay this record…').isDisabled()).toBe(true);
  await look(page, 'record-resolved');
  expect((await dlq(['top', '--archive', folder, '--from', '2d', '--json'])).json().total).toBe(
    total - counts.currency,
  );
});

test('dragging selects a window, also when it strays off the plot, whose address holds no token and opens the same view again', async () => {
  const { page } = await openIncident();
  // The rows are compared across a reload, and "20 minutes ago" must not move on between.
  await page.clock.setFixedTime(Date.now());
  const { x, y, width } = await page.locator('.u-over').boundingBox();
  await page.mouse.move(x + width * 0.2, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.3, y + 4, { steps: 3 });
  await page.mouse.move(x + width * 0.4, y - 3, { steps: 3 });
  await page.mouse.up();
  await see(page, '3 causes');
  const inWindow = await rows(page, 'Causes').allInnerTexts();
  expect(inWindow[0]).toMatch(new RegExp(`answered 503.*\\s${counts.outage}\\s`, 's'));
  expect(page.url()).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/#\/\?from=[^&]+:00\.000Z&to=[^&]+:59\.999Z$/);
  await look(page, 'window');

  await page.reload();
  await see(page, '3 causes');
  expect(await rows(page, 'Causes').allInnerTexts()).toEqual(inWindow);
  await page.goBack();
  await see(page, '6 causes');

  await page.getByRole('application').focus();
  for (const key of ['Home', 'Shift+ArrowRight', 'Shift+ArrowRight', 'Enter']) await page.keyboard.press(key);
  await page.waitForURL(/to=/);
  const query = new URLSearchParams(page.url().split('?')[1]);
  expect(Date.parse(query.get('to')) + 1 - Date.parse(query.get('from'))).toBe(3 * 15 * 60_000);

  await page.keyboard.press('w');
  await page.getByLabel('From').fill('teatime');
  await page.keyboard.press('Enter');
  await see(page, 'From "teatime" is not a time');
  await look(page, 'window-typed');
});

test('by keyboard alone: reach the marked field of a record, edit it, and replay it', async () => {
  const { page } = await openIncident('--handler', HANDLER);
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press('j', 'j', 'j', 'k', 'Enter');
  await see(page, `1–50 of ${counts.textTotal}`);
  await press(']');
  await see(page, `51–100 of ${counts.textTotal}`);
  await press('j', 'Enter');
  expect(await page.locator('code.marked').innerText()).toBe('  "total": "18.50",');
  await look(page, 'record');
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    button(page, 'Download the value').press('Enter'),
  ]);
  const original = readFileSync(await download.path(), 'utf8');

  await press('e');
  expect(await page.getByRole('textbox', { name: 'Value' }).inputValue()).toBe(original);
  await press('ControlOrMeta+a');
  await page.keyboard.insertText(original.replace('"18.50"', '18.5'));
  await see(page, 'Changed: value.');
  await look(page, 'edit');
  await button(page, 'Go on to the dry run').press('Enter');
  await page.getByText('edit.mjs, which').press('Enter');
  await look(page, 'edit-dry-run');
  await button(page, 'Replay 1 record').press('Enter');
  await figures(page, '1 resolved');
  await page.getByRole('link', { name: 'Open the record' }).press('Enter');
  await see(page, 'changed by an edit in the console');
  await press('?');
  await see(page, 'Next and previous row');
  await look(page, 'keys');
  await press('Escape', 'u');
  await figures(page, `${counts.textTotal - 1} open`, '1 resolved');
});

test('the canary holds back what is not fixed, and a replay can be cancelled while it runs', async () => {
  const { page } = await openIncident('--handler', HANDLER);
  await button(page, 'Replay this window…').click();
  await page.getByText('Pace and safeguards').click();
  await page.getByLabel(/^Rate/).fill('fast');
  await see(page, 'Rate must be a number');
  expect(await page.locator('dialog [type=submit]').isDisabled()).toBe(true);
  await look(page, 'dry-run-refused');
  // At this rate the sending outlasts the waits below, so the cancel cannot come too late.
  await page.getByLabel(/^Rate/).fill('10');
  await see(page, 'at 10 a second');
  await page.getByLabel(/^Rate/).press('Enter');
  await page.getByLabel(/^Canary/).press('Enter');
  await look(page, 'dry-run');
  await button(page, `Replay ${shown(total)} records`).click();

  await rows(page, 'Causes to send').filter({ hasText: 'lakeside' }).getByText('10 of 10 failed').waitFor();
  await rows(page, 'Causes to send').filter({ hasText: 'CHF' }).getByText('passed').waitFor();
  await see(page, /of 1,\d+ · .*left/);
  await look(page, 'replay-running');
  await button(page, 'Cancel the replay').click();
  await see(page, 'Cancelled by on-call.');
  await button(page, 'Resume…').click();
  await see(page, 'dlq replay resume');
  await look(page, 'replay-resume');
  await page.keyboard.press('Escape');
  await page.keyboard.press('3');
  await rows(page, 'Replays').getByText('cancelled').waitFor();
  await look(page, 'replays');
});

test('search, select the matches, and discard them with a reason', async () => {
  const { page, folder } = await openIncident();
  await page.keyboard.press('2');
  await see(page, `1–50 of ${shown(total)}`);
  await page.keyboard.press('/');
  await page.keyboard.type('LAKESIDE');
  await button(page, `Select ${counts.warehouse} matches`).click();
  await see(page, `Replay ${counts.warehouse} selected…`);
  await page.keyboard.press('j');
  await page.keyboard.press('x');
  await see(page, `Replay ${counts.warehouse - 1} selected…`);
  await look(page, 'search');

  await button(page, 'Discard…').click();
  const discard = button(page, `Discard ${counts.warehouse - 1} records`);
  expect(await discard.isDisabled()).toBe(true);
  await page.getByLabel('Reason').fill("It's closed");
  await see(page, `--reason 'It'\\''s closed'`);
  await look(page, 'discard');
  await discard.click();
  await figures(page, `${counts.warehouse - 1} discarded`);
  await look(page, 'discarded');
  await button(page, 'Close').click();
  await see(page, '1–1 of 1');
  expect((await dlq(['list', '--archive', folder, '--step', 'reserve', '--json'])).jsonLines()).toHaveLength(
    1,
  );
});

test('a search that is typed at a human pace keeps every key, from the overview on, and Back restores the box', async () => {
  const { page } = await openIncident();
  const box = page.getByRole('searchbox');
  await page.keyboard.press('/');
  await typeSlowly(page, 'order-48500');
  await see(page, '1–1 of 1');
  expect(await box.inputValue()).toBe('order-48500');
  expect(await rows(page, 'Records').innerText()).toContain('order-48500');
  await see(page, '--search order-48500');
  await page.goBack();
  await see(page, '6 causes');
  expect(await box.inputValue()).toBe('');

  await box.fill('MAX_RETRIES_EXCEEDED');
  await see(page, `of ${counts.outage}`);
  await page.keyboard.press('Escape');
  await page.keyboard.type('/BusinessRuleError');
  expect(await box.inputValue()).toBe('BusinessRuleError');
  await see(page, `of ${shown(counts.currency + counts.negative)}`);
  await button(page, 'Replay the matches…').click();
  await figures(page, `${shown(counts.currency + counts.negative)} to send`);
});

test('coming back from a record finds the list where it was left, with its ticks', async () => {
  const { page } = await openIncident();
  await page.keyboard.press('2');
  await button(page, 'Next page').click();
  await see(page, '51–100');
  const row = rows(page, 'Records').nth(40);
  await row.getByRole('checkbox').check();
  const { y } = await row.boundingBox();
  for (const leave of [() => page.goBack(), () => page.keyboard.press('u')]) {
    await row.getByRole('link').click();
    await see(page, 'Replay history');
    await leave();
    await row.locator('a:focus').waitFor();
    expect(Math.abs((await row.boundingBox()).y - y)).toBeLessThan(2);
    expect(await row.getByRole('checkbox').isChecked()).toBe(true);
  }
});

test('a discard of the whole window lists its causes and needs more than Enter, and Reopen undoes it', async () => {
  const { page } = await openIncident();
  await page.keyboard.press('d');
  await rows(page, 'Causes to discard')
    .filter({ hasText: 'CHF' })
    .getByText(shown(counts.currency))
    .waitFor();
  expect(await rows(page, 'Causes to discard').count()).toBe(6);
  await page.keyboard.type('a slip\n');
  expect(await button(page, `Discard ${shown(total)} records`).isDisabled()).toBe(true);
  await look(page, 'discard-all');
  await page.getByLabel('all 6 causes').check();
  await button(page, `Discard ${shown(total)} records`).click();
  await button(page, 'Close').click();
  await see(page, 'Nothing here is open');

  await page.keyboard.press('o');
  await rows(page, 'Causes to reopen').nth(5).waitFor();
  await button(page, `Reopen ${shown(total)} records`).click();
  await button(page, 'Close').click();
  await figures(page, `${shown(total)} open`);
});

test('on a phone, a finger selects a window, and no fact of a cause or a replay is left out', async () => {
  const folder = tempFolder();
  cpSync(pristine, folder, { recursive: true });
  const { url } = await startConsole('--archive', folder, '--handler', HANDLER);
  const page = await visit(url, { viewport: NARROW, hasTouch: true, isMobile: true });
  await figures(page, `${shown(total)} open`);
  expect(await rows(page, 'Causes').first().innerText()).toMatch(
    /First seen .* UTC \(7 hours ago\) in version 42 · last seen/,
  );

  const { x, y, width } = await page.locator('.u-over').boundingBox();
  await page.touchscreen.tap(x + width * 0.85, y + 60);
  await page.locator('.tip').getByText('CHF').waitFor();
  const screen = await page.context().newCDPSession(page);
  const touch = (type, ...shares) =>
    screen.send('Input.dispatchTouchEvent', {
      type,
      touchPoints: shares.map((share) => ({ x: x + width * share, y: y + 60 })),
    });
  await touch('touchStart', 0.2);
  for (const share of [0.25, 0.3, 0.4]) await touch('touchMove', share);
  // The finger comes to rest first. After a flick, the browser would swallow the next tap.
  await page.waitForTimeout(200);
  await touch('touchEnd');
  await see(page, '3 causes');
  expect(page.url()).toMatch(/from=.*&to=/);

  await button(page, 'Replay this window…').tap();
  await button(page, /^Replay \d+ records/).tap();
  await page.getByRole('heading', { name: /partly resolved/ }).waitFor();
  expect(await rows(page, 'Causes to send').first().innerText()).toContain('10 of 10 succeeded');
  await link(page, 'Replays').first().tap();
  expect(await rows(page, 'Replays').innerText()).toMatch(
    new RegExp(`${counts.outage} resolved · \\d+ quarantined · \\d+ held back`),
  );

  await page.getByRole('searchbox').tap();
  await typeSlowly(page, '48003');
  await see(page, 'No record here holds “48003”');
  await link(page, 'Search all time').tap();
  await rows(page, 'Records').getByText('order-48003', { exact: true }).waitFor();
  expect(await rows(page, 'Records').first().innerText()).toMatch(/negative|JSON/);
  expect(await page.getByRole('searchbox').inputValue()).toBe('48003');
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(NARROW.width);
});
