/** An action is about the records on the screen, and does what its dry run showed. */
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { dlq } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { button, figures, look, rows, see, visit } from './visit.js';

const HANDLER = fileURLToPath(new URL('./changed-handler.ts', import.meta.url));
const orderOf = (customer, source = {}) =>
  deadLetter({}, { value: base64(JSON.stringify({ customer })), ...source });
const tick = (page, { id }) => page.getByLabel(`Select ${id.slice(0, 16)}`).check();

async function openRecords(letters, ...args) {
  const folder = await archiveOf(letters);
  const page = await visit(`${(await startConsole('--archive', folder, ...args)).url}#/records`);
  return { page, folder };
}

test('ticks go with a new search, with a record that is settled elsewhere, and with their replay', async () => {
  const [ann, bob, eve] = ['ann', 'bob', 'eve'].map((customer) => orderOf(customer));
  const { page, folder } = await openRecords([ann, bob, eve], '--handler', HANDLER);
  for (const letter of [ann, bob]) await tick(page, letter);
  await see(page, 'Replay 2 selected…');
  await page.getByRole('searchbox').fill('"eve"');
  await see(page, '1–1 of 1');
  await button(page, 'Erase…').click();
  await see(page, 'Erase every record that holds “"eve"”');
  await page.keyboard.press('Escape');
  await page.getByRole('searchbox').fill('');
  await see(page, '1–3 of 3');
  expect(await rows(page, 'Records').getByRole('checkbox', { checked: true }).count()).toBe(0);

  for (const letter of [ann, bob]) await tick(page, letter);
  await dlq(['discard', ann.id, '--archive', folder, '--reason', 'from a terminal']);
  await button(page, 'Replay 1 selected…').waitFor();

  await page.getByLabel('Show settled').check();
  await see(page, '1–3 of 3');
  await tick(page, bob);
  await button(page, 'Replay 1 selected…').click();
  await button(page, 'Replay 1 record').click();
  await figures(page, '1 resolved');
  await page.goBack();
  await button(page, 'Replay this window…').waitFor();
});

test('a discard that was confirmed for one record takes that one, though others were reopened meanwhile', async () => {
  const [open, ...others] = Array.from({ length: 10 }, () => orderOf('ann'));
  const folder = await archiveOf([open, ...others]);
  await dlq(['discard', ...others.map(({ id }) => id), '--archive', folder, '--reason', 'a slip']);
  const page = await visit((await startConsole('--archive', folder)).url);
  await button(page, 'Discard…').click();
  await figures(page, '1 to discard');
  await dlq(['reopen', '--archive', folder, '--from', '1h']);
  await page.getByLabel('Reason').fill('a test order');
  await button(page, 'Discard 1 record').click();
  await button(page, 'Close').click();
  await figures(page, '9 open', '1 discarded');
});

test('a search finds what the page shows, and one with no match offers no action on it', async () => {
  const wanted = deadLetter(
    { error_message: 'not a number' },
    { partition: 2, offset: '91500', value: base64('{"total":"18.50"}') },
  );
  const { page } = await openRecords([wanted, orderOf('ann', { partition: 1, offset: '91500' })]);
  const search = async (text, shown) => {
    await page.getByRole('searchbox').fill(text);
    await page.getByText(`--search ${/^\w+$/.test(text) ? text : `'${text}'`}`).waitFor();
    await see(page, shown);
  };
  for (const text of [wanted.fingerprint, 'orders-2 @91500', '"total": "18.50"']) {
    await search(text, '1–1 of 1');
    expect(await rows(page, 'Records').innerText(), text).toContain('not a number');
  }
  await search('absent', 'No record here holds');
  for (const name of ['Replay the matches…', 'Discard…', 'Erase…'])
    expect(await button(page, name).isDisabled(), name).toBe(true);
  await look(page, 'no-match-actions');
});
