import { fileURLToPath } from 'node:url';
import { expect, test, vi } from 'vitest';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { storePayload } from '../../shared/envelope/payload-store.js';
import { dlq } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { button, figures, look, region, rows, see, visit } from './visit.js';

const HANDLER = fileURLToPath(new URL('./changed-handler.ts', import.meta.url));
const letterOf = (email, fields = {}) =>
  deadLetter(fields, { value: base64(JSON.stringify({ email, total: -1 })) });

test('a masked record says so and cannot be edited, and erasing it leaves its report and its receipt', async () => {
  const letter = letterOf('ann@example.com');
  const { url } = await startConsole('--archive', await archiveOf([letter]), '--mask', 'email');
  const page = await visit(`${url}#/records/${letter.id}`);
  await see(page, 'A mask hides parts of this record.');
  expect(await region(page, 'Value').innerText()).toContain('"email": "***"');
  expect(await button(page, 'Edit and replay…').isDisabled()).toBe(true);
  expect(await page.locator('.command').innerText()).toMatch(/dlq show .* --mask email/);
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

const idsIn = async (folder) =>
  (await dlq(['list', '--archive', folder, '--all', '--json']))
    .jsonLines()
    .map(({ id }) => id)
    .sort();

async function confirmErasure(page, label) {
  await page.getByLabel('Reason').fill('request 313');
  await page.getByLabel('cannot be undone').check();
  await button(page, label).click();
}

test('an erasure shows each record and where it matched, leaves near matches, and takes nothing that came later', async () => {
  const [ann, joann] = ['ann@example.com', 'joann@example.com'].map((email) => letterOf(email));
  const mention = letterOf('bob@example.com', { error_message: 'bob is a copy of ann@example.com' });
  const folder = await archiveOf([ann, joann, mention]);
  const archive = new FolderArchive(folder);
  const { ref } = await storePayload(archive, { ...ann.source, key: base64('of no dead letter') });
  const page = await visit(`${(await startConsole('--archive', folder)).url}#/records?q=ann@example.com`);
  await see(page, '1–3 of 3');
  await button(page, 'Erase…').click();
  await figures(page, '1 to erase', '1 kept, without a text', '1 near match left');
  expect(await rows(page, 'Records that match').allInnerTexts()).toEqual([
    expect.stringMatching(new RegExp(`the record.*@${ann.source.offset}\\s+value.email$`, 's')),
    expect.stringMatching(/that text.*error_message/s),
    expect.stringMatching(/nothing.*value.email, as part of joann@example.com/s),
  ]);
  await see(page, 'Also to erase: 1 large payload.');
  expect(await page.locator('dialog .command').innerText()).not.toContain('--to');
  await look(page, 'erase-near');

  await page.getByLabel('cannot be undone').check();
  await page.getByLabel('Also erase near matches').check();
  await figures(page, '2 to erase');
  await page.locator('dialog').getByText('--partial').waitFor();
  expect(await page.getByLabel('cannot be undone').isChecked()).toBe(false);
  await page.getByLabel('Also erase near matches').uncheck();
  await figures(page, '1 to erase');

  const later = letterOf('ann@example.com');
  await archiveOf([later], folder);
  await confirmErasure(page, 'Erase 1 record');
  await figures(page, '1 erased');
  expect(await idsIn(folder)).toEqual([joann.id, mention.id, later.id].sort());
  expect(await archive.get(ref.key)).toBeNull();
});

test("with a search's matches ticked, an erasure asks which is meant, and says where the two differ", async () => {
  const [ann, settled, joann] = ['ann', 'ann', 'joann'].map((name) => letterOf(`${name}@example.com`));
  const folder = await archiveOf([ann, settled, joann]);
  await dlq(['discard', settled.id, '--archive', folder, '--reason', 'old']);
  const page = await visit(`${(await startConsole('--archive', folder)).url}#/records?q=ann@example.com`);
  await button(page, 'Select 2 matches').click();
  await button(page, 'Replay 2 selected…').waitFor();
  await button(page, 'Erase…').click();
  expect(await page.locator('dialog [type=submit]').isDisabled()).toBe(true);
  await page.getByLabel('Erase only the 2 selected').check();
  await see(page, /1 selected record may be someone else's.*This leaves 1 other record with/s);
  await rows(page, 'Records that match').getByText('as part of joann@example.com').waitFor();
  await look(page, 'erase-choice');
  await page.getByLabel('Erase every record that holds').check();
  await confirmErasure(page, 'Erase 2 records');
  await figures(page, '2 erased');
  expect(await idsIn(folder)).toEqual([joann.id]);
});

test('an erasure that has begun keeps its dialog, and one that could not search everything says so', async () => {
  const folder = await archiveOf([letterOf('ann@example.com')]);
  const broken =
    'dead-letters/error_type=BUSINESS_RULE_VIOLATION/year=2020/month=01/day=01/hour=00/broken.jsonl.gz';
  await new FolderArchive(folder).put(broken, Buffer.from([0x1f, 0x8b, 8, 0]));
  const page = await visit(`${(await startConsole('--archive', folder)).url}#/records?q=ann@example.com`);
  await see(page, '1–1 of 1');
  await button(page, 'Erase…').click();
  await see(page, '1 place could not be searched');
  const held = [];
  await page.route('**/api/erasures', (route) => void held.push(route));
  await confirmErasure(page, 'Erase 1 record');
  await see(page, 'It has begun, and cannot be cancelled.');
  expect(await button(page, 'Cancel').isDisabled()).toBe(true);
  for (let times = 0; times < 3; times++) await page.keyboard.press('Escape');
  await look(page, 'erasing');
  await (await vi.waitUntil(() => held[0], { timeout: 60_000 })).continue();
  await page.getByRole('dialog', { name: 'Erased only in part' }).getByText(broken).waitFor();
});

test('a name that was only edited into a record can be erased, though no list finds it', async () => {
  const letter = letterOf('unknown');
  const folder = await archiveOf([letter]);
  const { url, api, ended } = await startConsole('--archive', folder, '--handler', HANDLER);
  const edit = { value: base64('{"email":"ann@example.com"}') };
  const { plan } = await api('/replay-plans', { input: { id: letter.id }, edit });
  await ended((await api('/replays', { plan })).id);
  const page = await visit(`${url}#/records?q=ann@example.com`);
  await button(page, 'Look everywhere, for an erasure…').click();
  await rows(page, 'Records that match').getByText('edited value.email').waitFor();
  await confirmErasure(page, 'Erase 1 record');
  await figures(page, '1 erased');
  expect(await idsIn(folder)).toEqual([]);
});

test('credentials are hidden until --reveal, and an edit of the value sends them as they were', async () => {
  const headers = ['Authorization', 'cookie'].map((name) => ({ name, value: base64('Bearer hush-token') }));
  const letter = deadLetter(
    { error_message: 'refused hush-token' },
    { value: base64('{"total":-1}'), headers },
  );
  const folder = await archiveOf([letter]);
  const page = await visit(
    `${(await startConsole('--archive', folder, '--handler', HANDLER)).url}#/records/${letter.id}`,
  );
  await see(page, 'Credentials in its headers are hidden.');
  expect(await page.content()).not.toContain('hush');
  await look(page, 'credentials');
  await button(page, 'Edit and replay…').click();
  await see(page, 'Its headers are sent as they are.');
  await page.getByLabel('Value', { exact: true }).and(page.locator('textarea')).fill('{"total":1}');
  await button(page, 'Go on to the dry run').click();
  await figures(page, '1 to send');
  expect(await page.content()).not.toContain('hush');
  await button(page, 'Replay 1 record').click();
  await figures(page, '1 resolved');

  const revealing = await startConsole('--archive', folder, '--reveal');
  const { edits } = await revealing.api(`/records/${letter.id}`);
  expect(edits[0].after.headers).toEqual(headers);
  const revealed = await visit(`${revealing.url}#/records/${letter.id}`);
  await region(revealed, 'Headers').getByText('Bearer hush-token').first().waitFor();
});
