import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { dlq, tempFolder } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';

const HANDLER = fileURLToPath(new URL('./totals-handler.ts', import.meta.url));
const fixed = () => deadLetter({ error_message: 'no such customer' }, { value: base64('{"total":1}') });
const several = (count, make) => Array.from({ length: count }, () => make());
const argumentsOf = (command) => command.split(' ').slice(1);

test('replays what its dry run showed, once, and nothing that failed after it', async () => {
  const folder = await archiveOf([
    ...several(15, fixed),
    ...several(15, () => deadLetter({}, { key: base64('order-2') })),
  ]);
  const { api, ended, whole } = await startConsole('--archive', folder, '--handler', HANDLER);
  const { plan, dryRun } = await api('/replay-plans', { input: { from: '1h' } });
  expect(dryRun).toMatchObject({ toSend: 30 });
  expect(await api('/replays')).toEqual([]);
  await archiveOf(
    [{ ...fixed(), failed_at: new Date(dryRun.request.selection.to + 1).toISOString() }],
    folder,
  );

  const answers = await Promise.all([api('/replays', { plan }), api('/replays', { plan })]);
  expect(answers.map(({ error }) => error?.code).sort()).toEqual(['NO_SUCH_PLAN', undefined]);
  const status = await ended(answers.find(({ id }) => id).id);
  expect(status).toMatchObject({
    status: 'completed',
    selected: 30,
    resolved: 15,
    heldBack: 15,
    attempts: [{ by: 'on-call' }],
  });
  expect(status.groups.map(({ canary }) => canary.verdict).sort()).toEqual(['held-back', 'passed']);
  expect((await whole('/overview')).states).toEqual({ open: 16, resolved: 15 });
});

test('a replay and its resume leave alone what was reopened, or archived late, after the dry run', async () => {
  const [shown, reopened, late] = several(3, fixed);
  const folder = await archiveOf([shown, reopened]);
  await dlq(['discard', reopened.id, '--archive', folder, '--reason', 'a slip']);
  const { api, ended, whole } = await startConsole('--archive', folder, '--handler', HANDLER);
  const { plan, dryRun } = await api('/replay-plans', { input: { from: '1h' } });
  expect(dryRun.toSend).toBe(1);
  await dlq(['reopen', reopened.id, '--archive', folder, '--yes']);
  await archiveOf([{ ...late, request_id: 'late' }], folder);

  const { id } = await api('/replays', { plan });
  expect(await ended(id)).toMatchObject({ resolved: 1, heldBack: 0 });
  await api(`/replays/${id}/resume`, {});
  expect(await ended(id)).toMatchObject({ resolved: 1, attempts: [{}, {}] });
  expect((await whole('/overview')).states).toEqual({ open: 2, resolved: 1 });
});

test('a record that fails again is shown with its copy in quarantine, and an edit resolves it', async () => {
  const letter = deadLetter();
  const folder = await archiveOf([letter]);
  const { api, ended, whole } = await startConsole('--archive', folder, '--handler', HANDLER);
  const record = () => api(`/records/${letter.id}?at=${Date.parse(letter.failed_at)}`);
  const replay = async (edit) => {
    const { plan } = await api('/replay-plans', { input: (await record()).selection, edit });
    return ended((await api('/replays', { plan })).id);
  };
  expect(await replay(undefined)).toMatchObject({ quarantined: 1 });
  expect(await record()).toMatchObject({
    state: 'quarantined',
    settled: false,
    selection: { quarantined: true },
    otherFailures: [{ failed_at: letter.failed_at }],
  });
  expect((await whole(`/overview?quarantined&to=${letter.failed_at}`)).total).toBe(1);

  expect(await replay({ value: base64('{"total":1}') })).toMatchObject({ resolved: 1, fix: { changed: 1 } });
  const after = await record();
  expect(after).toMatchObject({ state: 'resolved', envelope: { source: letter.source } });
  expect(after.history).toContainEqual(
    expect.objectContaining({ edited: true, fix: 'an edit in the console' }),
  );
  expect((await whole('/overview?quarantined')).total).toBe(0);
});

test('the command and module that it shows for an edit make the same bytes on the command line', async () => {
  const letter = deadLetter();
  const { api } = await startConsole('--archive', await archiveOf([letter]), '--handler', HANDLER);
  const text = '\ufeff{"total":1,"note":"\'\\"`\u2028"}';
  const edit = { key: base64([0, 0xff]), value: base64(text), headers: [{ name: "a'\n", value: null }] };
  const { command, fixModule } = await api('/replay-plans', { input: { id: letter.id }, edit });
  const path = join(tempFolder(), fixModule.name);
  writeFileSync(path, fixModule.text);
  const change = (await import(path)).default();
  expect({ ...change, value: Buffer.from(change.value) }).toEqual({
    key: Buffer.from([0, 0xff]),
    value: Buffer.from(text),
    headers: edit.headers,
  });
  const words = argumentsOf(command).map((word) => (word === fixModule.name ? path : word));
  expect((await dlq([...words, '--json'])).json()).toMatchObject({ selected: 1, resolved: 1 });
});

test('cancels and resumes, and a console that is stopped cancels its own replay with a report', async () => {
  const folder = await archiveOf(several(200, fixed));
  const { api, until, ended, stop } = await startConsole('--archive', folder, '--handler', HANDLER);
  const { plan } = await api('/replay-plans', { input: { from: '1h', rate: '2', canary: false } });
  const { id } = await api('/replays', { plan });
  await until(`/replays/${id}`, ({ resolved }) => resolved > 0);
  expect((await api('/health')).running).toEqual([id]);
  await api(`/replays/${id}/cancel`, {});
  expect(await ended(id)).toMatchObject({ status: 'cancelled', reason: 'Cancelled by on-call.' });

  await api(`/replays/${id}/resume`, {});
  expect(await stop()).toMatchObject({ code: 0, stderr: expect.stringContaining(`Cancelling replay ${id}`) });
  const status = (await dlq(['replay', 'status', id, '--archive', folder, '--json'])).json();
  expect(status).toMatchObject({ status: 'cancelled', attempts: [{}, {}] });
});

test('discards only after a dry run and with a reason, and the ledger has both name and reason', async () => {
  const [gone, kept] = several(2, deadLetter);
  const { api, whole } = await startConsole('--archive', await archiveOf([gone, kept]));
  expect((await api('/discards', { reason: 'why not' })).error.code).toBe('NO_SUCH_PLAN');
  const { plan, dryRun, words } = await api('/discard-plans', { input: { id: [gone.id] } });
  expect((await dlq([...words.slice(1), '--reason', 'x', '--dry-run', '--json'])).json()).toMatchObject({
    ...dryRun,
    discarded: 1,
  });
  expect((await api('/discards', { plan, reason: ' ' })).error.message).toContain('needs a reason');
  expect((await whole('/overview')).states).toEqual({ open: 2 });
  expect(await api('/discards', { plan, reason: 'a test order' })).toMatchObject({ discarded: 1 });
  expect((await whole('/records')).rows).toMatchObject([{ id: kept.id }]);
  expect((await api(`/records/${gone.id}`)).history).toMatchObject([
    { event: 'discarded', by: 'on-call', reason: 'a test order' },
  ]);
});

test('refuses a selection that is wider than was meant, and an edit that is not of one record', async () => {
  const { id } = deadLetter();
  const { api } = await startConsole('--archive', tempFolder());
  const refusal = async (path, input, edit) => (await api(path, { input, edit })).error?.message;
  for (const path of ['/replay-plans', '/discard-plans']) {
    expect(await refusal(path, {})).toContain('Say which dead letters');
    expect(await refusal(path, { from: '1h', fingerprnt: 'c41a07d2' })).toContain('no field "fingerprnt"');
    expect(await refusal(path, { from: '1h', id: [] })).toContain('at least one');
  }
  expect(await refusal('/replay-plans', { from: '1h', rate: 'fast' })).toContain('Rate must be a number');
  expect(await refusal('/replay-plans', { from: '1h' }, { value: '' })).toContain('one record');
  for (const edit of [{ value: 'not base64!' }, { headers: [{ name: 1 }] }, { topic: 'other' }]) {
    expect(await refusal('/replay-plans', { id }, edit)).toContain('in base64');
  }
});

test('without a handler, a local archive has its dry run and says what a replay needs', async () => {
  const { api } = await startConsole('--archive', await archiveOf([deadLetter()]));
  const { plan, dryRun } = await api('/replay-plans', { input: { from: '1h' } });
  expect(dryRun.toSend).toBe(1);
  expect((await api('/replays', { plan })).error.message).toContain('start the console with --handler');
  expect(await api('/replays')).toEqual([]);
});

test("decodes a value with the handler's format", async () => {
  const letter = deadLetter();
  const { api } = await startConsole('--archive', await archiveOf([letter]), '--handler', HANDLER);
  expect((await api(`/records/${letter.id}/decoded`)).value.json).toEqual({ total: -1 });
});
