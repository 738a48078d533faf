/** The commands that search, mask, reopen, erase and index, as a user runs them. */
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { describe, expect, test } from 'vitest';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { dlq, tempFolder } from '../support/cli.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { holds } from '../support/traces.js';

const ANN = 'ann@example.com';
const order = (email: string, fields = {}) =>
  deadLetter(
    { error_message: `no account for ${email}`, ...fields },
    { value: base64(JSON.stringify({ email, total: 5 })) },
  );

async function shop(fields = {}) {
  const [ann, bob] = [order(ANN, fields), order('bob@example.com')];
  const folder = await archiveOf([ann, bob]);
  const run = (...args: string[]) => dlq([...args, '--archive', folder], { env: { DLQ_OPERATOR: 'ana' } });
  const open = async (...flags: string[]) =>
    (await run('list', '--json', ...flags)).jsonLines().map(({ id }) => id);
  return { ann, bob, folder, run, open };
}

test("show, export and sql give the error's code, the trace, the dropped headers and the finished steps", async () => {
  const fields = {
    error_code: '23505',
    trace_id: 'abc123',
    dropped_headers: ['authorization'],
    steps: { charge: '7' },
  };
  const { ann, run } = await shop(fields);
  expect((await run('show', ann.id)).stdout).toMatch(
    /Error code +23505.*Trace +abc123.*Dropped headers\n +authorization.*Finished steps.*\n +charge/s,
  );
  expect((await run('export', '--format', 'jsonl')).jsonLines()[0]).toMatchObject(fields);
  expect(
    parse((await run('export', '--format', 'csv')).stdout, { columns: true, bom: true })[0],
  ).toMatchObject({ error_code: '23505', trace_id: 'abc123' });
  const query =
    "SELECT error_code, dropped_headers[1] AS header, steps['charge'] AS result FROM dead_letters WHERE trace_id = 'abc123'";
  expect((await run('sql', query, '--json')).json()).toEqual({
    error_code: '23505',
    header: 'authorization',
    result: '7',
  });
});

test('top names a cause by its commonest message', async () => {
  const folder = await archiveOf(
    ['USD', 'CHF', 'CHF'].map((code) => deadLetter({ error_message: `no rate for "${code}"` })),
  );
  expect((await dlq(['top', '--json', '--archive', folder])).json().causes).toMatchObject([
    { count: 3, message: 'no rate for "CHF"' },
  ]);
});

describe('--search', () => {
  test('selects alike in every command', async () => {
    const { ann, run, open } = await shop();
    const search = ['--search', 'ANN@', '--json'];
    expect(await open('--search', 'ANN@')).toEqual([ann.id]);
    expect((await run('top', ...search)).json().total).toBe(1);
    expect((await run('sql', 'SELECT id FROM dead_letters', ...search)).json()).toEqual({ id: ann.id });
    expect((await run('replay', '--dry-run', ...search)).json().selected).toBe(1);
    expect((await run('discard', '--reason', 'x', ...search)).json().discarded).toBe(1);
  });

  test("sees what only the handler's format can read", async () => {
    const handler = join(tempFolder(), 'handler.ts');
    writeFileSync(
      handler,
      `import { consumer } from 'kafka-lambda-dlq';
       export const handler = consumer({ value: { name: 'int', decode: (bytes) => ({ customer: bytes.readInt32BE() }) }, process() {} });`,
    );
    const letters = [[0, 15, 66, 64], [0, 0, 0, 1], [1]].map((bytes) =>
      deadLetter({}, { value: base64(bytes) }),
    );
    const list = ['list', '--search', '"customer":1000000', '--json', '--archive', await archiveOf(letters)];
    expect((await dlq(list)).stdout).toBe('');
    const { jsonLines, stderr } = await dlq([...list, '--handler', handler]);
    expect(jsonLines().map(({ id }) => id)).toEqual([letters[0].id]);
    expect(stderr).toMatch(/1 record did not decode/);
  });
});

test.each([
  ['list'],
  ['list', '--json'],
  ['top'],
  ['export'],
  ['export', '--format', 'csv'],
  ['show'],
  ['show', '--json'],
  ['sql', 'SELECT *, from_utf8(from_base64(source.value)) FROM dead_letters', '--json'],
])('--mask hides a field in %s %s', async (command, ...flags) => {
  const { ann, run } = await shop();
  const args = [command, ...(command === 'show' ? [ann.id] : []), ...flags];
  const [plain, masked] = [await run(...args), await run(...args, '--mask', 'email')];
  expect([plain, masked].map(({ code, stdout }) => [code, holds(Buffer.from(stdout), ANN)])).toEqual([
    [0, true],
    [0, false],
  ]);
});

test('sql says that a condition on a hidden field is tried on the mask', async () => {
  const { run } = await shop({ steps: { charge: '7' } });
  const query = `SELECT count(*) AS n FROM dead_letters WHERE error_message LIKE '%${ANN}'`;
  const [plain, masked] = [
    await run('sql', query, '--json'),
    await run('sql', query, '--json', '--mask', 'email'),
  ];
  expect([plain.json(), plain.stderr]).toEqual([{ n: 1 }, '']);
  expect([masked.json(), masked.stderr]).toEqual([{ n: 0 }, 'The query sees masked records.\n']);
});

test('reopen undoes a discard, as often as it is made', async () => {
  const { ann, bob, run, open } = await shop();
  for (const reason of ['first', 'second']) {
    await run('discard', ann.id, '--reason', reason);
    expect(await open()).toEqual([bob.id]);
    expect((await run('reopen', ann.id.slice(0, 8), bob.id, '--dry-run', '--json')).json()).toMatchObject({
      reopened: 1,
      skipped: 1,
    });
    expect(await open()).toEqual([bob.id]);
    expect((await run('reopen', ann.id)).stdout).toBe('1 selected: 1 reopened, 0 skipped\n');
    expect(await open()).toEqual([ann.id, bob.id]);
  }
  expect(
    (await run('show', ann.id, '--json')).json().history.map(({ event, by }) => `${event} by ${by}`),
  ).toEqual(['discarded', 'reopened', 'discarded', 'reopened'].map((event) => `${event} by ana`));
  expect((await run('replay', '--id', ann.id, '--dry-run', '--json')).json().toSend).toBe(1);
  expect([(await run('reopen')).code, (await run('reopen', 'abcdef')).code]).toEqual([2, 1]);
});

describe('dlq erase', () => {
  test('needs a selection, a reason and a yes', async () => {
    const { run, open } = await shop();
    for (const [flags, message] of [
      [['--reason', 'x', '--yes'], /Say which/],
      [['--search', '', '--reason', 'x', '--yes'], /--search is empty/],
      [['--search', ANN, '--yes'], /needs --reason/],
      [['--search', ANN, '--reason', 'x'], /Erase 1 record.*--yes/],
    ]) {
      expect(await run('erase', ...flags)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
    }
    expect((await run('erase', '--search', ANN, '--dry-run')).stdout).toMatch(/^1 record to erase/);
    expect(await open()).toHaveLength(2);
  });

  test('leaves a receipt that show cites and that import obeys', async () => {
    const { ann, bob, folder, run, open } = await shop();
    const backup = join(tempFolder(), 'backup.jsonl');
    await run('export', '--output', backup);
    // What a process leaves when it is killed while it writes.
    const draft = 'dead-letters/.0a1b.tmp';
    await new FolderArchive(folder).put(draft, Buffer.from(JSON.stringify(ann)));

    const { json } = await run('erase', '--search', ANN, '--reason', 'request 311', '--yes', '--json');

    expect(json()).toMatchObject({ erased: 1, ids: [ann.id], outOfReach: [] });
    expect(await new FolderArchive(folder).get(draft)).toBeNull();
    expect(await run('show', ann.id)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/was erased at .* by ana: request 311/),
    });
    expect((await run('import', backup, '--json')).json()).toMatchObject({
      imported: 0,
      duplicates: 1,
      erased: 1,
    });
    expect(await open('--all')).toEqual([bob.id]);
  });
});

test('a folder that has gone is an error, and not an empty archive', async () => {
  const archive = new FolderArchive((await shop()).folder);
  rmSync(archive.folder, { recursive: true });
  await expect(archive.folders('dead-letters/')).rejects.toThrow(/has gone/);
});
