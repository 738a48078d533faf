import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { parse } from 'csv-parse/sync';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { archiveObjects } from '../../shared/envelope/archive-layout.js';
import { COLUMNS } from '../../shared/envelope/columns.js';
import { appendEntries } from '../../shared/ledger/entries.js';
import { readKafkaEvent } from '../../shared/record/event.js';
import { plainSource } from '../../shared/record/source.js';
import { dlq, tempFolder } from '../support/cli.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';

const hoursAgo = (hours) => new Date(Date.now() - hours * 3_600_000).toISOString();
const on = (folder, ...args) => dlq([...args, '--archive', folder]);

/** Three open dead letters of two causes, one of them old, and one that was discarded. */
async function incident() {
  const envelopes = [
    deadLetter({ failed_at: hoursAgo(50), error_type: 'JSON_PARSE_FAILURE', error_message: 'cut off' }),
    deadLetter({ failed_at: hoursAgo(6), error_message: 'total -1 is negative' }),
    deadLetter({ failed_at: hoursAgo(4), error_message: 'total -2 is negative' }),
    deadLetter({ failed_at: hoursAgo(2), error_message: 'total -3 is negative' }),
  ];
  const folder = await archiveOf(envelopes);
  const entry = {
    version: 1,
    id: envelopes[3].id,
    event: 'discarded',
    at: hoursAgo(1),
    count: 0,
    by: 'ops',
    reason: 'test data',
  };
  const objects = [archiveObjects('dead-letters', [envelopes[3]])[0].key];
  await appendEntries(new FolderArchive(folder), [{ entry, objects }]);
  return { folder, envelopes };
}

const HOSTILE = '=1+1\x1b[2J\x1b]0;title\x07\x9b31m\r\u202e';
const hostile = () =>
  deadLetter(
    { error_message: HOSTILE, error_name: HOSTILE, failed_step: HOSTILE, stack_trace: HOSTILE },
    {
      topic: HOSTILE,
      key: base64(HOSTILE),
      value: base64(HOSTILE),
      headers: [{ name: HOSTILE, value: base64(HOSTILE) }],
    },
  );

describe('dlq list', () => {
  test('prints each unsettled envelope once, oldest first', async () => {
    const { folder, envelopes } = await incident();
    await archiveOf([{ ...envelopes[1], request_id: 'a redelivery' }], folder);
    const listed = (await on(folder, 'list', '--json')).jsonLines();
    expect(listed.map(({ id }) => id)).toEqual(envelopes.slice(0, 3).map(({ id }) => id));
    expect(listed[0]).toEqual({ ...envelopes[0], state: 'open' });
  });

  test('shows settled records and their state when asked', async () => {
    const { folder, envelopes } = await incident();
    const { stdout } = await on(folder, 'list', '--all', '--newest', '-n', '2');
    const rows = stdout.trimEnd().split('\n').slice(1);
    expect(rows.map((row) => row.split(/ {2,}/)).map(([id, , state]) => [id, state])).toEqual([
      [envelopes[3].id.slice(0, 12), 'discarded'],
      [envelopes[2].id.slice(0, 12), 'open'],
    ]);
  });

  test('a table of many pages has one heading and every row', async () => {
    const many = [1, 2, 3].flatMap((hours) =>
      Array.from({ length: 700 }, () => deadLetter({ failed_at: hoursAgo(hours) })),
    );
    const { stdout } = await on(await archiveOf(many), 'list');
    expect([stdout.match(/^ID /gm).length, stdout.match(/ open /g).length]).toEqual([1, 2100]);
  });
});

describe('dlq top', () => {
  test('groups the last 24 hours by cause, with first and last seen', async () => {
    const { folder, envelopes } = await incident();
    const [, first, second] = envelopes;
    expect((await on(folder, 'top', '--json')).json()).toMatchObject({
      total: 2,
      causes: [
        { fingerprint: first.fingerprint, count: 2, firstSeen: first.failed_at, lastSeen: second.failed_at },
      ],
    });
    const { stdout } = await on(folder, 'top', '--from', '7d', '--all');
    expect(stdout).toMatch(
      /3 {2}\w{8} +2 open, 1 discarded .*\n +Error: total -1 is negative\n +1 .*JSON_PARSE_FAILURE/,
    );
  });

  test('says how to look further back when it finds nothing', async () => {
    const folder = await archiveOf([deadLetter({ failed_at: hoursAgo(30) })]);
    expect(await on(folder, 'top')).toMatchObject({
      code: 0,
      stdout: '',
      stderr: expect.stringContaining('--from 30d'),
    });
  });
});

describe('dlq show', () => {
  test('gives text as text, with the attempts and the replay history', async () => {
    const { folder, envelopes } = await incident();
    const { stdout } = await on(folder, 'show', envelopes[3].id.slice(0, 8).toUpperCase());
    expect(stdout).toContain('Value (12 bytes, text)\n  {"total":-1}\n');
    expect(stdout).toMatch(/Attempts\n {2}\S+ {2}Error: total -3 is negative\n/);
    expect(stdout).toMatch(/Replay history\n {2}\S+ {2}discarded +by ops, test data\n/);
    expect((await on(folder, 'show', envelopes[3].id, '--json')).json()).toMatchObject({
      ...envelopes[3],
      state: 'discarded',
      history: [{ reason: 'test data' }],
    });
  });

  test('gives binary as hex, and tells null from empty', async () => {
    const headers = [
      { name: 'h', value: base64([0xff]) },
      { name: 'h', value: null },
    ];
    const binary = deadLetter({}, { key: '', value: base64([0, 0, 0, 0, 1, 0x41]), headers });
    const tombstone = deadLetter({}, { key: null, value: null });
    const folder = await archiveOf([binary, tombstone]);
    const { stdout } = await on(folder, 'show', binary.id);
    expect(stdout).toMatch(
      /Key \(0 bytes, text\)\n\nValue \(6 bytes, hex\)\n {2}00000000 {2}00 00 00 00 01 41 +\.{5}A\n/,
    );
    expect(stdout).toContain('Headers\n  h: 0xff\n  h: (null)\n');
    expect((await on(folder, 'show', tombstone.id)).stdout).toContain(
      'Key (none)\n\nValue (null: a tombstone)',
    );
  });

  test('cuts a long value unless asked for all of it', async () => {
    const value = `${'x'.repeat(20_000)}END`;
    const long = deadLetter({}, { value: base64(value) });
    const folder = await archiveOf([long]);
    expect((await on(folder, 'show', long.id)).stdout).toMatch(/x\n {2}… --full/);
    expect((await on(folder, 'show', long.id, '--full')).stdout).toContain(value);
    expect((await on(folder, 'show', long.id, '--raw')).stdout).toBe(value);
  });

  test("decodes with the handler's formats", async () => {
    const good = deadLetter({}, { value: base64([0xff, 0, 0, 0, 0, 0, 0, 1]) });
    const folder = await archiveOf([good]);
    writeFileSync(
      `${folder}/handler.ts`,
      `import { consumer, json } from 'kafka-lambda-dlq';
       const value = { name: 'u64', decode: (bytes: Buffer) => ({ n: bytes.readBigUInt64BE() }) };
       export const handler = consumer({ key: json(), value, process() { throw new Error('never run'); } });`,
    );
    const { decoded } = (
      await on(folder, 'show', good.id, '--handler', `${folder}/handler.ts`, '--json')
    ).json();
    expect(decoded).toEqual({
      value: { n: '18374686479671623681' },
      key_error: expect.stringContaining('byte 0'),
    });
  });

  test('decodes through a registry, and leaves a text key alone', async () => {
    const schema = JSON.stringify({
      type: 'record',
      name: 'Order',
      fields: [{ name: 'total', type: 'int' }],
    });
    const registry = createServer((_request, response) => response.end(JSON.stringify({ schema })));
    await once(registry.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void registry.close());
    const framed = deadLetter({}, { value: base64([0, 0, 0, 0, 7, 84]) });
    const url = `http://127.0.0.1:${registry.address().port}`;
    const { stdout } = await on(await archiveOf([framed]), 'show', framed.id, '--registry', url);
    expect(stdout).toMatch(/Value, decoded\n {2}.*\{ total: 42 \}\n/);
    expect(stdout).toContain('Key (7 bytes, text)\n  order-1\n\nValue');
  });

  test('fails for an id that is not there', async () => {
    const { folder } = await incident();
    expect(await on(folder, 'show', 'abcdefabcdef')).toMatchObject({ code: 1, stdout: '' });
  });
});

describe('dlq export', () => {
  test('an event holds the exact records, in offset order', async () => {
    const headers = [
      { name: 'h', value: base64([0x80, 1]) },
      { name: 'h', value: null },
    ];
    const envelopes = [
      deadLetter({}, { offset: '9007199254740993', key: null, value: '' }),
      deadLetter({}, { offset: '10', key: base64([0xff]), value: null, headers }),
      deadLetter({}, { offset: '9' }),
    ];
    const event = (await on(await archiveOf(envelopes), 'export')).json();
    expect(readKafkaEvent(event).map(plainSource)).toEqual(envelopes.map(({ source }) => source).reverse());
  });

  test('no cell of a CSV can run as a formula', async () => {
    const values = ['=1+1', '+1', '-1', '@A1', ' =1', '\t=1', '＝1'];
    const envelopes = values.map((value) =>
      deadLetter({}, { value: base64(value), key: base64([0xfb, 0xff]) }),
    );
    const file = `${tempFolder()}/out.CSV`;
    const result = await on(await archiveOf(envelopes), 'export', '-o', file, '--json');
    expect(result.json()).toEqual({ exported: 7, format: 'csv', file });
    const rows = parse(readFileSync(file), { columns: true });
    expect(rows.map(({ value }) => value)).toEqual(values.map((value) => `'${value}`));
    expect(rows[0]).toMatchObject({
      key: "'+/8=",
      key_encoding: 'base64',
      value_encoding: 'text',
      state: 'open',
    });
  });
});

describe('dlq sql', () => {
  test("has the Athena table's columns, also with nothing in the archive", async () => {
    const described = await on(tempFolder(), 'sql', 'DESCRIBE dead_letters', '--json');
    expect(described.jsonLines().map(({ column_name }) => column_name)).toEqual(
      COLUMNS.map(({ name }) => name),
    );
  });

  test('reads both areas, payloads and states, with exact numbers', async () => {
    const { folder, envelopes } = await incident();
    const odd = deadLetter({ error_message: 'half \ud83d \\ud83d', error_location: { path: ['items', 0] } });
    await archiveOf([odd], folder, 'quarantine');
    const query = `SELECT area, state, count(*) AS n, max(from_utf8(from_base64(source."value"))) AS value,
      9007199254740993 AS big, max(error_message) AS message, max(error_location.path) AS path
      FROM dead_letters JOIN states USING (id) GROUP BY ALL ORDER BY state`;
    expect((await on(folder, 'sql', query, '--json', '--from', '24h')).jsonLines()).toMatchObject([
      { area: 'dead-letters', state: 'discarded', n: 1, message: envelopes[3].error_message },
      { area: 'dead-letters', state: 'open', n: 2, value: '{"total":-1}', big: '9007199254740993' },
      { area: 'quarantine', state: 'quarantined', message: 'half \ufffd \\ud83d', path: ['items', '0'] },
    ]);
  });

  test('a mistyped query is wrong usage', async () => {
    const { code, stderr } = await on(tempFolder(), 'sql', 'SELECT * FROM letters');
    expect(code).toBe(2);
    expect(stderr).toContain('The tables are dead_letters and states.');
    expect(await on(tempFolder(), 'sql', 'SELEKT 1')).toMatchObject({ code: 2 });
  });
});

describe.each([
  [['list']],
  [['list', '--json']],
  [['top']],
  [['export', '--format', 'CSV']],
  [['export', '--format', 'jsonl']],
  [['sql', 'FROM dead_letters']],
  [['show']],
])('dlq %j', (command) => {
  const run = (folder, { id }) => on(folder, ...command, ...(command[0] === 'show' ? [id] : []));

  test("obeys nothing in a record's text", async () => {
    const envelope = hostile();
    const { stdout } = await run(await archiveOf([envelope]), envelope);
    expect(stdout).toContain('\\u001b[2J');
    expect(stdout.replace(/\r?\n/g, '')).not.toMatch(/[\p{Cc}\u202e]/u);
  });

  test('names a damaged object, reads the rest and exits with 1', async () => {
    const envelope = deadLetter();
    const folder = await archiveOf([envelope]);
    const damaged = archiveObjects('dead-letters', [envelope])[0].key.replace('.jsonl', '-cut.jsonl');
    writeFileSync(`${folder}/${damaged}`, Buffer.from('1f8b0800', 'hex'));
    expect(await run(folder, envelope)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('negative total'),
      stderr: expect.stringContaining(damaged),
    });
  });
});
