/** What the lists say of a cause is true of the records in view. */
import { renameSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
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
  expect(await rows(page, 'Causes').innerText()).toMatch(/"CHF".*2 variants.*3 d ago/s);
  await rows(page, 'Causes').click();
  await see(page, 'First seen 3 d ago in version 41');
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

test('a key can be selected, and a long topic leaves the offset in sight', async () => {
  const source = { topic: 'eu.commerce.checkout.'.repeat(8), partition: 11, offset: '9007199254740993' };
  const folder = await archiveOf([deadLetter({}, { ...source, key: base64('order-48500') })]);
  const page = await visit(`${(await startConsole('--archive', folder)).url}#/records`);
  await page.getByText('order-48500').click();
  expect(await page.evaluate(() => String(getSelection()))).toBe('order-48500');
  expect(page.url()).toMatch(/#\/records$/);
  const offset = await page.getByText('-11 @9007199254740993').boundingBox();
  const cell = await page.getByRole('cell', { name: /@9007/ }).boundingBox();
  expect(offset.x + offset.width).toBeLessThanOrEqual(cell.x + cell.width);
  expect(cell.width).toBeLessThan(300);
  await look(page, 'long-topic');
});

test('an archive folder that vanishes is an error, and never all clear', async () => {
  const folder = await archiveOf([deadLetter()]);
  const page = await visit((await startConsole('--archive', folder)).url);
  await figures(page, '1 open');
  renameSync(folder, `${folder}-moved`);
  onTestFinished(() => renameSync(`${folder}-moved`, folder));
  await button(page, /^As of/).click();
  await page.getByRole('alert').getByText('The archive could not be read').waitFor();
  await figures(page, '1 open');
  await link(page, 'Quarantine').click();
  await figures(page, '0 quarantined so far');
  expect(await page.getByText('Nothing in quarantine').count()).toBe(0);
  await look(page, 'vanished');
});
