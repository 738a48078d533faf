import { expect, test } from 'vitest';
import { dlq } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { button, figures, look, region, rows, see, visit } from './visit.js';

const letterOf = (email, fields = {}) =>
  deadLetter(fields, { value: base64(JSON.stringify({ email, total: -1 })) });

test('a masked record says so and cannot be edited, and erasing it leaves its report and its receipt', async () => {
  const letter = letterOf('ann@example.com');
  const { url } = await startConsole('--archive', await archiveOf([letter]), '--mask', 'email');
  const page = await visit(`${url}#/records/${letter.id}`);
  await see(page, 'A mask hides parts of this record.');
  expect(await region(page, 'Value').innerText()).toContain('"email": "***"');
  expect(await button(page, 'Edit and replay…').isDisabled()).toBe(true);
  await look(page, 'masked');

  await button(page, 'Erase…').click();
  await page.getByLabel('Reason').fill('request 311');
  expect(await button(page, 'Erase 1 record').isDisabled()).toBe(true);
  await page.getByLabel('cannot be undone').check();
  await button(page, 'Erase 1 record').click();
  await see(page, /This record was erased at .* by on-call: request 311/);
  await page.locator('dialog').getByText('Receipt: erasures/').waitFor();
  expect(await region(page, 'Value').count()).toBe(0);
  await look(page, 'erased');
});

test("erasing a search's matches reaches past the window on the screen", async () => {
  const old = letterOf('ann@example.com', { failed_at: '2020-01-01T00:00:00.000Z' });
  const bob = letterOf('bob@example.com');
  const folder = await archiveOf([old, letterOf('ann@example.com'), bob]);
  const page = await visit(
    `${(await startConsole('--archive', folder, '--from', '1h')).url}#/records?q=ann@example.com`,
  );
  await rows(page, 'Records').waitFor();
  await button(page, 'Erase…').click();
  await figures(page, '2 to erase');
  await page.getByLabel('Reason').fill('request 312');
  await page.getByLabel('cannot be undone').check();
  await look(page, 'erase');
  await button(page, 'Erase 2 records').click();
  await button(page, 'Close').click();
  await see(page, 'No record here holds');
  expect((await dlq(['list', '--archive', folder, '--all', '--json'])).jsonLines()).toMatchObject([
    { id: bob.id },
  ]);
});
