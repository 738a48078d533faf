import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { openLocal } from '../../cli/target.js';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { archiveObjects } from '../../shared/envelope/archive-layout.js';
import { pauseByHand } from '../../shared/pipeline/breaker/pause.js';
import { dlq, tempFolder } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { figures, link, look, see, visit } from './visit.js';

const markup = (where) => `<img src=x onerror=alert("${where}")></td><script>alert("${where}")</script>`;
const withAddress = (url, address) => `${url}#${address}`;

test('a payload, key, header and error that hold HTML and script show as text, in every view', async () => {
  const letter = deadLetter(
    {
      error_message: markup('error'),
      error_name: markup('name'),
      stack_trace: markup('stack'),
      error_location: { path: [markup('path')] },
    },
    {
      key: base64(markup('key')),
      value: base64(`{"note":"<b>bold</b><script>alert(1)</script>","reversed":"\u202eevil"}`),
      headers: [{ name: markup('header name'), value: base64(markup('header')) }],
    },
  );
  const folder = await archiveOf([letter]);
  const page = await visit((await startConsole('--archive', folder)).url);
  const showsAsText = async (...texts) => {
    for (const text of texts) await see(page, text);
    expect(await page.locator('#app :is(img, script), code b').count()).toBe(0);
  };
  await page
    .locator('.u-over')
    .hover({ position: { x: (await page.locator('.u-over').boundingBox()).width - 3, y: 50 } });
  await page.locator('.tip').getByText(markup('error')).waitFor();
  await showsAsText(markup('error'), markup('name'));
  await page.keyboard.press('r');
  await page.locator('dialog').getByText(markup('error')).waitFor();
  await showsAsText('start the console with --handler');
  await look(page, 'no-handler');
  await page.keyboard.press('Escape');
  await page.locator('.row-link').click();
  await showsAsText(markup('key'), '<b>bold</b><script>alert(1)</script>');
  await page.getByRole('table', { name: 'Records' }).getByRole('link').click();
  await showsAsText(
    ...['stack', 'error', 'key', 'header', 'header name', 'path'].map(markup),
    '"<b>bold</b><script>alert(1)</script>"',
    '"\\u202eevil"',
  );
  await look(page, 'markup');

  await dlq(['discard', letter.id, '--archive', folder, '--reason', markup('reason')]);
  await page.reload();
  await showsAsText(markup('reason'));
});

test('a browser with no token is told what to open, and sees nothing', async () => {
  const { port } = await startConsole('--archive', await archiveOf([deadLetter()]));
  const page = await visit(`http://127.0.0.1:${port}/#/records`);
  expect(await page.locator('body').innerText()).toMatch(
    /^This needs the token .* printed when it started\.\s*$/,
  );
});

test('marks the failing byte far into a large binary value', async () => {
  const bytes = Array.from({ length: 500_000 }, (_, at) => (at === 400_001 ? 0xfe : at % 7));
  const failure = {
    error_type: 'DESERIALIZATION_FAILURE',
    error_message: 'No such union branch',
    error_location: { byte: 400_001 },
  };
  const letter = deadLetter(failure, { key: null, value: base64(bytes) });
  const { url } = await startConsole('--archive', await archiveOf([letter]));
  const page = await visit(withAddress(url, `/records/${letter.id.slice(0, 8)}`));
  await see(page, 'Byte 400001:');
  expect(await page.locator('mark').allInnerTexts()).toEqual(['fe', '.']);
  expect((await page.locator('mark').first().boundingBox()).y).toBeLessThan(page.viewportSize().height);
  await look(page, 'hex');
});

test('says when it is loading, when there is nothing, and when the console has gone', async () => {
  const { url, stop } = await startConsole('--archive', tempFolder());
  const page = await visit(url);
  await see(page, 'No dead letters');
  await look(page, 'empty');
  await page.keyboard.press('3');
  await see(page, 'There has been no replay');
  await look(page, 'no-replays');
  await page.keyboard.press('i');
  await page.keyboard.type('abcdef\n');
  await link(page, 'Look for this id').click();
  await see(page, 'No dead letter has the id abcdef');
  await look(page, 'no-record');

  await page.route('**/api/overview', async (route) => {
    const answer = await (await route.fetch()).json();
    await route.fulfill({ json: { ...answer, reading: { ...answer.reading, complete: false } } });
  });
  await page.getByRole('link', { name: 'Overview' }).click();
  await see(page, 'Still reading');
  expect(await page.getByText('No dead letters').count()).toBe(0);
  await look(page, 'loading');
  await page.unrouteAll({ behavior: 'wait' });

  await stop();
  await page.getByRole('alert').getByText('Is "dlq ui" still running?').waitFor();
  await look(page, 'gone');
});

test('shows a pause and an unreadable object, offers no action when read-only, and follows the theme', async () => {
  const letter = deadLetter();
  const folder = await archiveOf([letter]);
  writeFileSync(join(folder, dirname(archiveObjects('dead-letters', [letter])[0].key), 'notes.txt'), 'hello');
  await pauseByHand(
    { state: openLocal(folder).state, clock: systemClock },
    { reason: 'a migration', by: 'ops' },
  );
  const page = await visit((await startConsole('--archive', folder, '--read-only')).url, {
    colorScheme: 'dark',
  });
  await see(page, 'The pipeline is paused: a migration');
  await page.getByText('1 object could not be read').click();
  await see(page, 'notes.txt');
  await figures(page, '1 open');
  expect(await page.getByRole('button', { name: /Replay|Discard/ }).count()).toBe(0);
  await page.keyboard.press('?');
  await see(page, 'Next and previous row');
  expect(await page.locator('dialog').innerText()).not.toMatch(/Replay,|Edit|Discard|Reopen|Select/);
  await page.keyboard.press('Escape');

  const brightness = () =>
    page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.documentElement).backgroundColor)));
  expect(await brightness()).toBeLessThan(50);
  await look(page, 'paused');
  await page.emulateMedia({ colorScheme: 'dark' });
  await page.keyboard.press('t');
  await page.reload();
  await see(page, 'Theme: light');
  expect(await brightness()).toBeGreaterThan(200);
});
