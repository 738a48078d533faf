/** A replay's screens say what happened, and what to do next. */

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HandlerHost } from '../../cli/host/handler-host.js';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { keyEntryOf } from '../../shared/envelope/steps.js';
import { kafkaEvent } from '../../shared/testing/kafka-event.js';
import { dlq, tempFolder } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { payments } from './strict-handler.js';
import { button, figures, link, look, region, rows, see, visit } from './visit.js';

const HANDLER = fileURLToPath(new URL('./changed-handler.ts', import.meta.url));
const letters = (count, error_message, value, fields = {}) =>
  Array.from({ length: count }, (_, number) =>
    deadLetter(
      { error_message, ...fields },
      { key: base64(`${error_message} ${number}`), value: base64(JSON.stringify(value)) },
    ),
  );
const heading = (page, name) => page.getByRole('heading', { name }).waitFor();

async function open(envelopes, address = '/') {
  const folder = await archiveOf(envelopes);
  const page = await visit(
    `${(await startConsole('--archive', folder, '--handler', HANDLER)).url}#${address}`,
  );
  return { page, folder };
}

async function replayWindow(page, setOptions = async () => {}) {
  await button(page, 'Replay this window…').click();
  await page.getByText('Pace and safeguards').click();
  await setOptions();
  await button(page, /^Replay \d+ records?$/).click();
}

test('a replay that resolves nothing says so, with each new error, and stops offering what was discarded since', async () => {
  const { page, folder } = await open([
    ...letters(12, 'no rate', { meets: 'bug' }),
    ...letters(1, 'no stock', { meets: 'exit' }),
  ]);
  await replayWindow(page);
  await heading(page, /no rate, and 1 more cause nothing resolved/);
  await see(page, '10 now fail differently: TypeError: rates.get is not a function');
  await rows(page, 'Causes to send')
    .filter({ hasText: 'no stock' })
    .getByText(/1 now fails differently/)
    .waitFor();
  await see(page, /records of its selection are still open/);
  await see(page, 'fix the handler and resume');
  await look(page, 'replay-new-error');
  await button(page, 'Resume…').waitFor();

  await dlq(['discard', '--archive', folder, '--from', '1h', '--reason', 'given up']);
  await page.keyboard.press('3');
  await rows(page, 'Replays').getByText('nothing resolved').waitFor();
  await link(page, 'no rate, and 1 more cause').click();
  await see(page, 'Nothing is left to resume.');
  expect(await button(page, 'Resume…').count()).toBe(0);
});

test("a cause's link to the quarantine finds its records under their new error", async () => {
  const { page } = await open(letters(3, 'no rate', { meets: 'bug' }));
  await replayWindow(page, () => page.getByLabel(/^Canary/).uncheck());
  await link(page, '3 in quarantine').waitFor();
  await link(page, 'no rate').click();
  await page.getByLabel('Show settled').uncheck();
  await region(page, 'In quarantine, after failing a replay').getByText('rates.get').waitFor();
  await look(page, 'cause-quarantined');
  await link(page, 'Open the quarantine').click();
  await heading(page, /rates\.get is not a function/);
  await see(page, '1–3 of 3');
});

test('a scheduled replay that is cancelled counts what is open, and a resume keeps the causes that were finished', async () => {
  const { page } = await open([...letters(12, 'no rate', {}), ...letters(11, 'negative', { total: -1 })]);
  await replayWindow(page, async () => {
    await page.getByLabel(/^Start at/).fill('2h');
    await see(page, 'It starts at');
  });
  await button(page, 'Cancel the replay').click();
  await see(page, '23 records of its selection are still open.');
  await look(page, 'replay-never-started');

  await page.keyboard.press('1');
  await replayWindow(page);
  await heading(page, /partly resolved/);
  await button(page, 'Resume…').click();
  await see(page, 'Its selection now has 11 open records.');
  await page.getByRole('button', { name: 'Resume', exact: true }).click();
  await page
    .getByText(/by on-call; completed after/)
    .nth(1)
    .waitFor();
  await figures(page, '12 resolved', '11 held back');
  await rows(page, 'Causes to send').filter({ hasText: 'no rate' }).getByText('10 of 10 succeeded').waitFor();
});

test('a handler that hangs shows its records as under way, and a cancel says why it waits and then stops it', async () => {
  // The handler counts as hung only once the page has shown why the cancel waits, however long that takes.
  const blockedFor = vi.spyOn(HandlerHost.prototype, 'blockedFor', 'get').mockReturnValue(0);
  onTestFinished(() => blockedFor.mockRestore());
  const { page, folder } = await open(letters(4, 'no rate', { meets: 'hang' }));
  await replayWindow(page);
  await figures(page, '4 under way');
  await button(page, 'Cancel the replay').click();
  await see(
    page,
    /Cancelled by on-call\. The handler has been running 4 records for \d+ (ms|seconds?), and is stopped/,
  );
  await look(page, 'replay-hanging');
  blockedFor.mockRestore();
  await see(page, '4 records of its selection are still open.');
  // Had the record's timeout ended the wait, the records would have been tried again and dead-lettered as poison records.
  const listed = (await dlq(['list', '--archive', folder, '--json'])).jsonLines();
  expect(listed.map(({ state }) => state)).toEqual(Array(4).fill('open'));
  expect(await page.getByText('differently').count()).toBe(0);
});

test('an edit outlasts Esc and null, its dry run warns, and the record then shows the original and each difference', async () => {
  const steps = { reserve: '{"slot":7}' };
  const [letter] = letters(
    1,
    'total -1 is negative',
    { id: 7, total: -1 },
    { steps, trace_id: 'ab'.repeat(16), dropped_headers: ['authorization'] },
  );
  const { page } = await open([letter], `/records/${letter.id}`);
  await region(page, 'Finished steps').getByText('reserve').waitFor();
  await link(page, letter.trace_id).waitFor();
  await region(page, 'Headers').getByText('authorization').waitFor();

  const value = page.getByRole('textbox', { name: 'Value' });
  await page.keyboard.press('e');
  await value.fill('{"id":7,"total":-2');
  await button(page, 'Add a header').click();
  await page.keyboard.press('Escape');
  await page.keyboard.press('e');
  await page.getByLabel('Form of: Value').selectOption('null');
  await page.getByLabel('Form of: Value').selectOption('text');
  expect(await value.inputValue()).toBe('{"id":7,"total":-2');
  await button(page, 'Go on to the dry run').click();
  await see(page, /The value is not valid JSON\.\s+Header 1 has no name\./);
  await look(page, 'edit-warnings');
  await button(page, 'Back').click();
  await button(page, 'Remove header 1').click();

  const send = async (text, result) => {
    await value.fill(text);
    await button(page, 'Go on to the dry run').click();
    await page.getByText('Pace and safeguards').click();
    await page.getByLabel(/^Canary/).uncheck();
    await button(page, 'Replay 1 record').click();
    await figures(page, result);
    await link(page, 'Open the record').click();
  };
  const changed = (edit) => region(page, edit).locator('code:is(.removed, .added)').allInnerTexts();
  await send('{"id":7,"total":-2}', '1 quarantined');
  await see(page, 'The original failed with Error: total -1 is negative');
  expect(await region(page, 'Value').innerText()).toContain('"total": -1');
  expect(await changed('Edit 1')).toEqual(['  "total": -1', '  "total": -2']);
  await page.keyboard.press('r');
  await see(page, 'This sends edit 1, and not the original.');
  await look(page, 'edited-dry-run');
  await page.keyboard.press('Escape');

  await page.keyboard.press('e');
  await send('{"id":7,"meets":"bug"}', '1 quarantined');
  await see(page, 'A replay sends edit 2. The error above is that of edit 2.');
  await region(page, 'Edit 2').getByRole('link').click();
  await link(page, '1 in quarantine').click();
  await rows(page, 'Records').getByRole('link').click();
  await region(page, 'Edit 1').getByRole('link').click();
  await see(page, 'What it put in quarantine has since been replayed or discarded.');
  expect(await link(page, /quarantine/).count()).toBe(0);
  await link(page, 'Open the record').click();
  await region(page, 'Edit 2').waitFor();

  await page.keyboard.press('e');
  await send('{"id":7,"total":2}', '1 resolved');
  await see(page, 'It was resolved as edit 3.');
  await region(page, 'Edit 3').getByText('resolved').waitFor();
  expect(await region(page, 'Value').innerText()).toContain('"total": -1');
  expect(await changed('Edit 3')).toEqual(['  "meets": "bug"', '  "total": 2']);
  await look(page, 'record-edited');
});

test.each([
  ['edit 1', 1, 'This sends edit 1, and not the original.'],
  // A sample that is held back leaves no copy in quarantine, so its edit is not kept for the next replay.
  ['the original', 11, 'This sends the original, and none of its edits.'],
])(
  'a replay of an edited record says that it sends %s, and its page then names that',
  async (sent, count, notice) => {
    const all = letters(count, 'no rate', { total: 1 });
    const folder = await archiveOf(all);
    const fix = join(tempFolder(), 'fix.mjs');
    writeFileSync(fix, `export default () => ({ value: '{"total":2}' });`);
    const failing = fileURLToPath(new URL('../console/quoting-handler.ts', import.meta.url));
    await dlq(['replay', '--from', '1h', '--archive', folder, '--handler', failing, '--fix', fix]);
    const { url, api } = await startConsole('--archive', folder, '--handler', HANDLER);
    const details = await Promise.all(all.map(({ id }) => api(`/records/${id}`)));
    const page = await visit(`${url}#/records/${details.find(({ edits }) => edits.length > 0).envelope.id}`);
    await button(page, 'Replay this record…').click();
    await see(page, notice);
    await button(page, 'Replay 1 record').click();
    await figures(page, '1 resolved');
    await link(page, 'Open the record').click();
    await see(page, `It was resolved as ${sent}.`);
    expect((await region(page, 'Edit 1').innerText()).includes('resolved')).toBe(sent === 'edit 1');
  },
);

test('after a cancel, the advice tells what only needs a resume from what still fails, and follows the ledger', async () => {
  const { page, folder } = await open([
    ...letters(900, 'no rate', {}),
    ...letters(11, 'negative', { total: -1 }),
  ]);
  await replayWindow(page, async () => {
    await page.getByLabel(/^Rate/).fill('10');
    await see(page, 'at 10 a second');
  });
  await see(page, '10 of 10 failed');
  await button(page, 'Cancel the replay').click();
  await heading(page, /cancelled/);
  const [{ resolved }] = (await dlq(['replay', 'status', '--archive', folder, '--json'])).jsonLines();
  expect(resolved).toBeGreaterThanOrEqual(10);
  await see(
    page,
    `${900 - resolved} records have not failed again, and a resume sends them. 11 records have a cause that still fails`,
  );
  await look(page, 'replay-cancelled');
  await dlq(['discard', '--archive', folder, '--search', 'negative', '--reason', 'test orders']);
  await rows(page, 'Causes to send').filter({ hasText: 'negative' }).getByText('11 discarded').waitFor();
  expect(await page.getByText('still fails').count()).toBe(0);
});

test('cancelling a slow replay counts what has finished, and a resume runs no record again', async () => {
  const log = join(tempFolder(), 'log');
  writeFileSync(log, '');
  const ran = () => readFileSync(log, 'utf8').split('\n').filter(Boolean);
  const { page } = await open(letters(180, 'no rate', { log }));
  // The rate is for the cancel's sake, which must not come too late. The resume has another.
  await replayWindow(page, async () => {
    await page.getByLabel(/^Rate/).fill('2');
    await see(page, 'at 2 a second');
  });
  await expect.poll(() => ran().length, { timeout: 60_000 }).toBeGreaterThan(2);
  await button(page, 'Cancel the replay').click();
  await heading(page, /cancelled/);
  await figures(page, `${ran().length} resolved`, `${180 - ran().length} held back`);
  await button(page, 'Resume…').click();
  await page.getByLabel(/^Rate/).fill('1000');
  await page.getByRole('button', { name: 'Resume', exact: true }).click();
  await figures(page, '180 resolved');
  expect([ran().length, new Set(ran()).size]).toEqual([180, 180]);
});

test("an edit's dry run lists the once-only steps that have finished, and says whether they run again", async () => {
  const steps = { charge: '"ch_1"', [keyEntryOf('mail')]: 'a-key' };
  const [letter] = letters(1, 'no rate', { total: -1 }, { steps });
  const { page } = await open([letter], `/records/${letter.id}`);
  await region(page, 'Finished steps').getByText('charge').waitFor();
  expect(await region(page, 'Finished steps').innerText()).not.toContain('mail');
  await page.keyboard.press('e');
  await page.locator('textarea').fill('{"total":1}');
  await button(page, 'Go on to the dry run').click();
  await see(page, /have finished, and do not run again\.\s*charge \(1 record\)$/);
  await page.getByText('Pace and safeguards').click();
  await page.getByLabel('Run finished once-only steps again').check();
  await see(page, 'These finished once-only steps run again.');
  await look(page, 'finished-steps');
});

test('under strict order, a blocked record names its blocker, whose dry run counts the records that follow', async () => {
  const folder = tempFolder();
  const lambda = new LocalLambda(payments('0'), { archive: new FolderArchive(folder) });
  await lambda.deliver(kafkaEvent([0, 1, 2].map((offset) => ({ key: 'account', value: '{}', offset }))));
  await lambda.drain();
  const handler = fileURLToPath(new URL('./strict-handler.ts', import.meta.url));
  const { url } = await startConsole('--archive', folder, '--handler', handler);
  const page = await visit(`${url}#/records?type=KEY_BLOCKED`);
  await rows(page, 'Records').getByRole('link').first().click();
  await link(page, 'that record').click();
  await heading(page, /the capture was refused/);
  await button(page, 'Replay this record…').click();
  await figures(page, '1 to send', '2 to follow');
  await look(page, 'strict');
  await button(page, 'Replay 1 record').click();
  await figures(page, '3 resolved');
});

test('an automatic replay is marked as one, in the list, on its own view and in the history of a record', async () => {
  const [fixed] = letters(1, 'no rate', {});
  const folder = await archiveOf([fixed, ...letters(2, 'negative', { total: -1 })]);
  expect(await dlq(['heal', '--archive', folder, '--handler', HANDLER])).toMatchObject({ code: 0 });
  const page = await visit(`${(await startConsole('--archive', folder)).url}#/replays`);
  await rows(page, 'Replays').getByText('automatic', { exact: true }).waitFor();
  await rows(page, 'Replays').getByRole('link').click();
  await see(page, 'What still fails was left as it was');
  await look(page, 'replay-automatic');
  await rows(page, 'Causes to send').getByRole('link', { name: 'negative' }).click();
  await see(page, /Last replayed.*\(automatic, after a deploy\) held back 2 of 2 failed/);
  await look(page, 'cause-tried');
  await page.getByRole('searchbox').fill(fixed.id);
  await page.keyboard.press('Enter');
  await region(page, 'Replay history').getByText('automatic, after a deploy').first().waitFor();
});
