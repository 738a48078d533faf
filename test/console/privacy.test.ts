import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { dlq } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';

const HANDLER = fileURLToPath(new URL('./quoting-handler.ts', import.meta.url));
const order = (customer, total = 1) => JSON.stringify({ customer, total });
const letterOf = (customer) =>
  deadLetter(
    { error_message: `no account for "${customer}"`, steps: { look: `"${customer}"` } },
    {
      value: base64(order(customer)),
      headers: [{ name: 'authorization', value: base64('Bearer hush-token') }],
    },
  );

/** Every text of an answer, as it is and read as base64. */
const textsOf = (answer) =>
  typeof answer === 'string'
    ? [answer, Buffer.from(answer, 'base64').toString()]
    : Object.values(answer ?? {}).flatMap((part) =>
        typeof part === 'number' || typeof part === 'boolean' ? [] : textsOf(part),
      );

test('no route gives a masked value, in a record, an error, an edit, a trait or a replay', async () => {
  const letters = [...Array(12).fill('hush-ann'), 'hush-bob'].map(letterOf);
  const others = Array.from({ length: 9 }, () => deadLetter());
  const folder = await archiveOf([...letters, ...others]);
  const [edited, { fingerprint }] = letters;
  const open = await startConsole('--archive', folder, '--handler', HANDLER);
  const replay = async (input, edit?) => {
    const { plan } = await open.api('/replay-plans', { input, edit });
    return (await open.ended((await open.api('/replays', { plan })).id)).id;
  };
  const replays = [
    await replay({ id: edited.id }, { value: base64(order('hush-eve', 2)) }),
    await replay({ search: 'hush-ann' }),
  ];

  const masked = await startConsole(
    '--archive',
    folder,
    '--handler',
    HANDLER,
    '--mask',
    'customer,authorization',
  );
  const lists = [
    '/overview?all',
    `/overview?cause=${fingerprint}`,
    '/overview?quarantined',
    '/records?all',
    '/records?q=account',
  ];
  const gets = [
    ...[
      `/records/${edited.id}`,
      `/records/${edited.id}/decoded`,
      `/records/${letters[1].id}`,
      `/traits?cause=${fingerprint}`,
      '/replays',
    ],
    ...replays.flatMap((id) => [`/replays/${id}`, `/replays/${id}/outcome`]),
  ];
  const posts = ['/replay-plans', '/discard-plans'];
  const answersOf = async ({ api, whole }) => {
    const answers = {};
    for (const path of lists) answers[path] = await whole(path);
    for (const path of gets) answers[path] = await api(path);
    for (const path of posts) answers[path] = await api(path, { input: { from: '1h' } });
    answers.erase = await api('/erase-plans', { input: { search: 'hush-a' } });
    // The search is the operator's own text.
    answers.erase.words = [];
    return answers;
  };
  const [plain, hidden] = [await answersOf(open), await answersOf(masked)];
  for (const path of Object.keys(plain)) {
    expect(textsOf(plain[path]).join(), path).toContain('hush');
    expect(hidden[path].error, path).toBeUndefined();
    expect(textsOf(hidden[path]).join(), path).not.toContain('hush');
  }
  const commands = [
    ...['/overview?all', '/records?all', gets[0], '/replay-plans'].map((path) => hidden[path].command),
    ...Object.values(hidden[`/replays/${replays[0]}`].commands),
    (await masked.api('/erase-plans', { input: { search: 'absent' } })).words.join(' '),
  ];
  for (const command of commands) expect(command).toContain('--mask customer --mask authorization');
  expect(hidden[gets[3]].variants).toEqual([{ message: 'no account for "***"', count: 12 }]);
  expect(hidden[gets[0]]).toMatchObject({
    hidden: ['value', 'headers'],
    edits: [{ after: { value: base64(order('***', 2)) } }],
  });

  const edit = { input: { id: letters[1].id }, edit: { value: base64(order('***')) } };
  expect((await masked.api('/replay-plans', edit)).error.message).toContain("hidden in this record's value");
});

test('what is erased elsewhere leaves the lists, the search and its own page, which then gives the receipt', async () => {
  const [ann, bob] = ['ann', 'bob']
    .map(letterOf)
    .map((letter) => ({ ...letter, failed_at: '2026-03-01T12:00:00.000Z' }));
  const folder = await archiveOf([ann, bob]);
  const { api, whole } = await startConsole('--archive', folder);
  expect((await whole('/records?q=account')).rows).toHaveLength(2);
  await dlq(['erase', ann.id, '--archive', folder, '--reason', 'request 311', '--yes']);
  await api('/refresh');
  expect(await whole('/records?q=account')).toMatchObject({ total: 1, rows: [{ id: bob.id }] });
  expect((await whole('/overview')).causes).toMatchObject([
    { message: bob.error_message, hasVariants: false },
  ]);
  expect((await api(`/records/${ann.id}`)).error).toEqual({
    code: 'RECORD_ERASED',
    message: expect.stringContaining('request 311'),
  });

  await dlq(['erase', bob.id, '--archive', folder, '--reason', 'request 312', '--yes']);
  await api('/refresh');
  expect(await whole(`/overview?cause=${bob.fingerprint}`)).toMatchObject({ total: 0, cause: null });
});
