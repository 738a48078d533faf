/** What the lists say of a cause is true of the records in view. */
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { dlq } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { button, figures, link, look, region, rows, see, typeSlowly, visit } from './visit.js';

const hoursAgo = (hours) => new Date(Date.now() - hours * 3_600_000).toISOString();
const noRate = (currency, hours, function_version) =>
  deadLetter({ error_message: `No rate for "${currency}"`, failed_at: hoursAgo(hours), function_version });

test("a cause has its view's commonest message and its variants, and began where its oldest record did", async () => {
  const oldest = noRate('CHF', 72, '41');
  const recent = Array.from({ length: 9 }, () => noRate('CHF', 3, '42'));
  const folder = await archiveOf([oldest, ...recent, noRate('USD', 2, '42')]);
  await dlq(['discard', oldest.id, '--archive', folder, '--reason', 'old']);
  const page = await visit((await startConsole('--archive', folder, '--from', '6h')).url);
  await rows(page, 'Causes').getByRole('cell', { name: '41', exact: true }).waitFor();
  expect(await rows(page, 'Causes').innerText()).toMatch(/"CHF".*messages vary.*3 days ago/s);
  await rows(page, 'Causes').click();
  const began = oldest.failed_at.slice(0, 19).replace('T', ' ');
  await see(page, `First seen ${began} UTC (3 days ago) in version 41`);
  await region(page, 'Messages').waitFor();
  expect(await region(page, 'Messages').getByRole('listitem').allInnerTexts()).toEqual([
    expect.stringMatching(/^9\s+No rate for "CHF"$/),
    expect.stringMatching(/^1\s+No rate for "USD"$/),
  ]);
  await look(page, 'variants');

  await page.keyboard.press('w');
  await page.getByLabel('From').fill(oldest.failed_at.slice(0, 10));
  await page.getByLabel('To', { exact: true }).fill('23:59:59');
  await page.keyboard.press('Enter');
  await see(page, `${oldest.failed_at.slice(0, 10)} 00:00:00 to 23:59:59 UTC`);
  await figures(page, '0 open', '1 discarded');
  expect(await page.locator('h1').innerText()).toBe('Error: No rate for "CHF"');
});

test('a search with no match offers all time and settled records, and a record follows what is done elsewhere', async () => {
  const letter = deadLetter({ failed_at: hoursAgo(50), request_id: 'c0ffee-request' });
  const folder = await archiveOf([letter]);
  await dlq(['discard', letter.id, '--archive', folder, '--reason', 'a slip']);
  const page = await visit((await startConsole('--archive', folder, '--from', '24h')).url);
  await page.getByRole('searchbox').click();
  await typeSlowly(page, 'ee-req');
  await see(page, 'No record here holds “ee-req”');
  await look(page, 'no-match');
  await link(page, 'Search all time').click();
  await link(page, 'Search settled records too').click();
  await rows(page, 'Records').getByRole('link').click();

  await see(page, 'It is discarded. Reopen it to replay it.');
  await look(page, 'record-discarded');
  await button(page, 'Reopen…').click();
  await button(page, 'Reopen 1 record').click();
  await button(page, 'Close').click();
  await page.locator('.bar .badge').getByText('open', { exact: true }).waitFor();
  await dlq(['discard', letter.id, '--archive', folder, '--reason', 'from a terminal']);
  await page.locator('.bar .badge').getByText('discarded').waitFor();
  await see(page, 'from a terminal');
});

test('a key can be selected, a click on it opens its row, and a long topic leaves the offset in sight', async () => {
  const source = { topic: 'eu.commerce.checkout.'.repeat(8), partition: 11, offset: '9007199254740993' };
  const folder = await archiveOf([deadLetter({}, { ...source, key: base64('order-48500') })]);
  const page = await visit(`${(await startConsole('--archive', folder)).url}#/records`);
  const key = await page.getByText('order-48500').boundingBox();
  await page.mouse.move(key.x + 1, key.y + 8);
  await page.mouse.down();
  await page.mouse.move(key.x + key.width - 1, key.y + 8, { steps: 3 });
  await page.mouse.up();
  expect(await page.evaluate(() => String(getSelection()))).toBe('order-48500');
  expect(page.url()).toMatch(/#\/records$/);
  const offset = await page.getByText('-11 @9007199254740993').boundingBox();
  const cell = await page.getByRole('cell', { name: /@9007/ }).boundingBox();
  expect(offset.x + offset.width).toBeLessThanOrEqual(cell.x + cell.width);
  expect(cell.width).toBeLessThan(300);
  await look(page, 'long-topic');
  await page.evaluate(() => getSelection().empty());
  await page.getByText('order-48500').click();
  await see(page, 'Replay history');
});

test('an archive folder that vanishes is an error and never all clear, in figures, searches and traits, until it is back', async () => {
  const letters = Array.from({ length: 4 }, () => noRate('CHF', 1, '42'));
  const folder = await archiveOf(letters);
  const page = await visit((await startConsole('--archive', folder)).url);
  await figures(page, '4 open');
  renameSync(folder, `${folder}-moved`);
  try {
    await rows(page, 'Causes').getByRole('link').click();
    await region(page, 'In common').getByText('has gone').waitFor();
    await button(page, /^As of/).click();
    await page.getByRole('alert').getByText('The archive could not be read').waitFor();
    await figures(page, '4 open');
    await link(page, 'Quarantine').click();
    await figures(page, '0 quarantined so far');
    expect(await page.getByText('Nothing in quarantine').count()).toBe(0);
    await link(page, 'Dead letters').click();
    await page.getByRole('searchbox').fill('chf');
    await page.waitForURL(/q=chf/);
    await page.locator('.panel').getByRole('alert').getByText('has gone').waitFor();
    expect(await page.getByText(/each was searched|stands out/).count()).toBe(0);
    await look(page, 'vanished');
  } finally {
    renameSync(`${folder}-moved`, folder);
  }
  await see(page, '1–4 of 4');
});

test('an object that expires after it was listed is not counted as searched', async () => {
  const folder = await archiveOf([noRate('CHF', 1, '42'), noRate('CHF', 1, '42'), noRate('CHF', 30, '42')]);
  const page = await visit((await startConsole('--archive', folder)).url);
  await figures(page, '3 open');
  const objects = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.gz'));
  rmSync(join(folder, objects.sort()[0]));
  await page.getByRole('searchbox').fill('absent');
  await see(page, 'This view has 2 records, and each was searched');
});

test('a past window says when its cause was last seen at all, and a future one that it has not begun', async () => {
  const folder = await archiveOf([noRate('CHF', 50, '42'), noRate('CHF', 0, '42')]);
  const { url } = await startConsole('--archive', folder, '--from', '3h');
  const page = await visit(`${url}#/?from=60h&to=40h`);
  await figures(page, '1 open');
  await rows(page, 'Causes').getByRole('cell', { name: 'just now', exact: true }).waitFor();
  await page.goto(`${url}#/?from=${hoursAgo(-3)}`);
  await see(page, 'This window has not begun');
  await see(page, 'It starts in 3 hours');
  await look(page, 'future');
});

test("a cause's traits, count and last replay follow the archive", async () => {
  const order = (currency, error_message) =>
    deadLetter({ error_message }, { value: base64(JSON.stringify({ currency, total: -1 })) });
  const several = (currency, message) => Array.from({ length: 12 }, () => order(currency, message));
  const own = several('CHF', 'no rate');
  const folder = await archiveOf(own);
  const page = await visit(`${(await startConsole('--archive', folder)).url}#/causes/${own[0].fingerprint}`);
  await see(page, 'The view has no other cause to compare with.');
  await archiveOf([order('CHF', 'no rate'), ...several('EUR', 'no stock')], folder);
  const handler = fileURLToPath(new URL('./changed-handler.ts', import.meta.url));
  await dlq(['replay', '--archive', folder, '--from', '1h', '--handler', handler, '--yes']);
  await see(page, /13 of 13\s*have currency = CHF, against 0 of 12 others/);
  await see(page, /Last replayed.*held back 10 of 10 failed/);
  await figures(page, '13 open');
});
