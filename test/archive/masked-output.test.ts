/** Records repeat their hidden values in every place and spelling, and no command or route gives one away. */

import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { masked } from '../../cli/commands/replay/masked.js';
import { printStatuses } from '../../cli/commands/status/table.js';
import { KafkaReader } from '../../shared/adapters/kafka/reader.js';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { FolderState } from '../../shared/adapters/local/folder-state.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { consumer, RetryableError, raw } from '../../shared/entry/index.js';
import { readStatus } from '../../shared/ops/status.js';
import { writeKafkaEvent } from '../../shared/record/event.js';
import { dlq, fakeTerminal, tempFolder } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { FakeMappings } from '../support/mappings.js';
import { replayRig } from '../support/replay-rig.js';
import { holds } from '../support/traces.js';

const RECORDS = Number(process.env.PROPERTY_RUNS ?? 150);
const SECRETS = [
  'quilla.vantongeren@zephyr.example',
  'Zoë Wyczółkowska',
  "O'Quaid & Daughters",
  '+44 7700 900481',
  'Xiomara',
  4111111111111111,
  88421377,
];

const hex = (text: string) => Buffer.from(text).toString('hex');
const SPELLINGS: Record<string, (text: string) => string> = {
  'as it is': (text) => text,
  capitals: (text) => text.toUpperCase(),
  'in a URL': encodeURIComponent,
  'in a URL in a URL': (text) => encodeURIComponent(encodeURIComponent(text)),
  'in a form': (text) => String(new URLSearchParams({ q: text })).slice(2),
  'without punctuation': (text) => text.replace(/[^\p{L}\p{N}]/gu, ''),
  'cut off': (text) => text.slice(0, Math.max(7, text.length - 4)),
  base64,
  hex,
};

/** Each gives what it adds to the envelope, to the value, or to the source. */
const PLACES: Record<string, (copy: string) => { envelope?: object; fields?: object; source?: object }> = {
  message: (copy) => ({ envelope: { error_message: `GET /customers/${copy}?full=1 failed for ${copy}` } }),
  attempt: (copy) => ({
    envelope: { attempts: [{ at: '2026-03-01T12:00:00Z', error_name: 'E', error_message: copy }] },
  }),
  stack: (copy) => ({
    envelope: { stack_trace: `Error: no ${copy}\n    at notify ${copy} (/var/task/a.js:1:2)` },
  }),
  frame: (copy) => ({ envelope: { stack_trace: `Error: no\n    at Object.${copy} (/var/task/a.js:1:2)` } }),
  'error name': (copy) => ({ envelope: { error_name: copy, error_message: 'refused' } }),
  'error code': (copy) => ({ envelope: { error_code: copy } }),
  'error location': (copy) => ({ envelope: { error_location: { path: ['totals', copy] } } }),
  'failed step': (copy) => ({ envelope: { failed_step: `notify-${copy}`, error_message: 'not sent' } }),
  'finished step': (copy) => ({ envelope: { steps: { [`charge:${copy}`]: JSON.stringify(copy) } } }),
  'dropped header': (copy) => ({ envelope: { dropped_headers: [`x-${copy}`] } }),
  field: (copy) => ({ fields: { note: `call ${copy} first` } }),
  number: (copy) => ({ fields: { reference: /^[1-9]\d{0,15}$/.test(copy) ? Number(copy) : copy } }),
  "field's name": (copy) => ({ fields: { totals: { [copy]: 5 } } }),
  'JSON in a field': (copy) => ({ fields: { body: JSON.stringify({ to: [copy] }) } }),
  key: (copy) => ({ source: { key: base64(copy) } }),
  header: (copy) => ({ source: { headers: [{ name: 'x-user', value: base64(copy) }] } }),
  "header's name": (copy) => ({ source: { headers: [{ name: `x-${copy}`, value: base64('1') }] } }),
};

const VALUES: Record<string, (secret: unknown, fields: object) => string | Buffer> = {
  JSON: (customer, fields) => JSON.stringify({ customer, ...fields }),
  'after 1,200 other hidden values': (customer, fields) =>
    JSON.stringify({ rows: [...Array(1200).keys(), customer].map((one) => ({ customer: one })), ...fields }),
  'JSON that is cut off': (customer, fields) => JSON.stringify({ customer, ...fields }).slice(0, -1),
  CSV: (customer) => `customer,total\n${customer},5`,
  gzip: (customer, fields) => gzipSync(JSON.stringify({ customer, ...fields })),
};

const oneOf = (choices: object) => fc.constantFrom(...Object.keys(choices));
const cases = fc.sample(
  fc.record({
    secret: fc.constantFrom(...SECRETS),
    value: fc.oneof({ arbitrary: fc.constant('JSON'), weight: 3 }, { arbitrary: oneOf(VALUES), weight: 2 }),
    copies: fc.array(fc.tuple(oneOf(PLACES), oneOf(SPELLINGS)), { minLength: 2, maxLength: 5 }),
  }),
  { seed: 27, numRuns: RECORDS },
);

function letterOf({ secret, value, copies }) {
  const parts = copies.map(([place, spelling]) => PLACES[place](SPELLINGS[spelling](String(secret))));
  const all = (part: string) => Object.assign({}, ...parts.map((one) => one[part]));
  const bytes = Buffer.from(VALUES[value](secret, all('fields')));
  return deadLetter(all('envelope'), { value: bytes.toString('base64'), ...all('source') });
}

const COPIES = SECRETS.flatMap((secret) => Object.values(SPELLINGS).map((spell) => spell(String(secret))));

/** An event has each header as a list of bytes. */
function leaksIn(output: string) {
  const lists = output.match(/\[[-\d,\s]+\]/g) ?? [];
  const bytes = Buffer.concat([Buffer.from(output), ...lists.map((list) => Buffer.from(JSON.parse(list)))]);
  return COPIES.filter((copy) => holds(bytes, copy));
}

test('in a command', async () => {
  const letters = cases.map(letterOf);
  const folder = await archiveOf(letters);
  const run = async (...args: string[]) => {
    const { code, stdout, stderr } = await dlq([...args, '--archive', folder]);
    expect(code, stderr).toBe(0);
    return stdout + stderr;
  };
  for (const args of [
    ['list'],
    ['list', '--json'],
    ['top'],
    ['top', '--traits', '--json'],
    ['export'],
    ['export', '--format', 'jsonl'],
    ['export', '--format', 'csv'],
    ['sql', '--json', 'FROM dead_letters'],
    ['infer', '--json'],
    ['replay', '--from', '1h', '--dry-run', '--json'],
    ['erase', '--search', 'quill', '--dry-run'],
  ]) {
    expect(leaksIn(await run(...args)), `${args} with no mask`).not.toEqual([]);
    expect(leaksIn(await run(...args, '--mask', 'customer')), String(args)).toEqual([]);
  }
  for (const [index, { id }] of letters.slice(0, RECORDS / 5).entries()) {
    const output = await run('show', id, index % 2 ? '--json' : '--full', '--mask', 'customer');
    expect(leaksIn(output), JSON.stringify(cases[index])).toEqual([]);
  }
});

test('in a route of the console', async () => {
  const letters = cases.map(letterOf);
  const { api, whole } = await startConsole('--archive', await archiveOf(letters), '--mask', 'customer');
  const expectClean = (answer, path: string) =>
    expect([answer.error, ...leaksIn(JSON.stringify(answer))], path).toEqual([undefined]);
  const causes = [...new Set(letters.map(({ fingerprint }) => `?cause=${fingerprint}`))].slice(0, 5);
  for (const path of ['', ...causes].flatMap((query) => [`/overview${query}`, `/records${query}`]))
    expectClean(await whole(path), path);
  for (const path of [
    ...causes.map((query) => `/traits${query}`),
    ...letters.slice(0, RECORDS / 5).map(({ id }) => `/records/${id}`),
  ])
    expectClean(await api(path), path);
  for (const path of ['/replay-plans', '/discard-plans', '/erase-plans'])
    expectClean(await api(path, { input: { from: '1h' } }), path);
});

/** A folder whose pipeline is paused, since a handler throws the letter's error for its record and a copy. */
async function pausedBy({ source, error_name, error_message, error_code, stack_trace, failed_step }) {
  const folder = tempFolder();
  const error = Object.assign(new RetryableError(error_message), { name: error_name, code: error_code });
  error.stack = stack_trace ?? error.stack;
  const handler = consumer({
    value: raw(),
    breaker: { keys: 2 },
    process: (_, { step }) => step(failed_step, () => Promise.reject(error)),
  });
  const records = [source, { ...source, partition: 1, key: null }];
  const state = new FolderState(join(folder, '.state'), systemClock);
  await new LocalLambda(handler, { state }).invoke(writeKafkaEvent(records));
  return { folder, state };
}

/** What `dlq status` prints of a deployment with this state, as a table and as JSON. */
async function statusOf({ folder, state }) {
  const mappings = new FakeMappings(systemClock, ['retry', 'last']);
  const ids = { sources: [], retryMappingId: 'retry', lastResortMappingId: 'last' };
  const deployment = { ...ids, pipeline: 'orders', state, archive: new FolderArchive(folder) };
  const status = await readStatus({ deployment, mappings, clock: systemClock, inspector: NO_QUEUE } as any);
  const { terminal, output } = fakeTerminal();
  printStatuses(terminal, [status]);
  return output.stdout + output.stderr + JSON.stringify(status);
}

const NO_QUEUE = {
  queue: async () => ({ visible: 0, delayed: 0, inFlight: 0 }),
  firingAlarms: async () => [],
};
const ERROR_PLACES = ['message', 'stack', 'frame', 'error name', 'error code', 'failed step'];

test.each([
  ['whole', ''],
  ['too large to keep', ' '.repeat(40_000)],
])('while records wait and the pipeline is paused, with a sample that is %s', async (_, padding) => {
  let leaksWithNoMask = 0;
  // A name of plain letters is the hardest to tell from an error's own words.
  const plain = ERROR_PLACES.map((place) => ({
    secret: 'Xiomara',
    value: 'JSON',
    copies: [[place, 'as it is']],
  }));
  for (const one of [...plain, ...cases.slice(0, RECORDS / 5)]) {
    const letter = letterOf(one);
    letter.source.value = Buffer.concat([
      Buffer.from(letter.source.value, 'base64'),
      Buffer.from(padding),
    ]).toString('base64');
    const paused = await pausedBy(letter);
    const flags = ['--archive', paused.folder];
    const printed = async (...args: string[]) => {
      const { stdout, stderr } = await dlq([...args, ...flags]);
      return stdout + stderr;
    };
    leaksWithNoMask += leaksIn(await printed('waiting')).length;
    const { api, stop } = await startConsole(...flags, '--mask', 'customer');
    const outputs = {
      waiting: await printed('waiting', '--mask', 'customer'),
      'waiting --json': await printed('waiting', '--json', '--mask', 'customer'),
      doctor: await printed('doctor'),
      status: await statusOf(paused),
      console: JSON.stringify([await api('/waiting'), await api('/health')]),
    };
    await stop();
    for (const [name, output] of Object.entries(outputs)) {
      expect(output, name).toContain('in a row failed');
      expect(leaksIn(output), `${name} ${JSON.stringify(one)}`).toEqual([]);
    }
  }
  expect(leaksWithNoMask).toBeGreaterThan(0);
});

test('in a record that is read from its topic', async () => {
  const records = cases.map((one, offset) => ({ ...letterOf(one).source, offset: String(offset) }));
  const reader = KafkaReader.prototype;
  onTestFinished(() => void vi.restoreAllMocks());
  vi.spyOn(reader, 'partitions').mockResolvedValue([{ partition: 0, low: '0', high: `${RECORDS}` }]);
  vi.spyOn(reader, 'read').mockResolvedValue({ records, next: `${RECORDS}` });
  const folder = tempFolder();
  const show = async (offset, ...flags: string[]) => {
    const { code, stdout, stderr } = await dlq([
      'show',
      `orders-0@${offset}`,
      '--archive',
      folder,
      '--brokers',
      '127.0.0.1:1',
      ...flags,
    ]);
    expect(code, stderr).toBe(0);
    return stdout + stderr;
  };
  expect(leaksIn(await show(0, '--json'))).not.toEqual([]);
  for (const [offset, one] of cases.entries()) {
    const output = await show(offset, ['--json', '--full'][offset % 2], '--mask', 'customer');
    expect(leaksIn(output), JSON.stringify(one)).toEqual([]);
  }
});

test.each([
  ['王伟', '客户王伟的订单'],
  ['ゆうき', 'ゆうきさんの注文'],
  ['Ann', '请联系Ann谢谢'],
  ['Zoë Müller', 'Zo&euml; M&uuml;ller'],
])('%s is hidden in %s', async (customer, note) => {
  const value = base64(JSON.stringify({ customer, note, item: '红茶' }));
  const folder = await archiveOf([deadLetter({ error_message: note }, { value })]);
  const shown = (await dlq(['list', '--json', '--mask', 'customer', '--archive', folder])).json();
  expect([shown.error_message, JSON.parse(`${Buffer.from(shown.source.value, 'base64')}`)]).toEqual([
    expect.stringMatching(/^[*; ]+$/),
    { customer: '***', note: '***', item: '红茶' },
  ]);
});

test("in a replay's report", async () => {
  const rig = replayRig({ process: (value) => Promise.reject(new Error(value)) });
  await rig.store(cases.slice(0, 40).map(letterOf));
  const status = await rig.replay({ search: String(SECRETS[0]) });
  const report = (mask) =>
    JSON.stringify(masked(status, { target: { kind: 'deployed', deployment: { mask } }, options: {} }));
  expect(leaksIn(report(undefined))).not.toEqual([]);
  expect(leaksIn(report(['customer']))).toEqual([]);
});

test.each([['show'], ['list', '--json'], ['top'], ['top', '--traits'], ['export', '--format', 'csv']])(
  'credentials are hidden until --reveal in %s %s',
  async (command, ...flags) => {
    const headers = [
      { name: 'Authorization', value: base64('Bearer hush-token') },
      { name: 'X-Api-Key', value: base64('hush-key') },
      { name: 'http_authorization', value: base64('hush-bridged') },
      { name: 'cookie', value: base64('session=hush-session') },
    ];
    const letters = Array.from({ length: 12 }, () =>
      deadLetter({ error_message: 'hush-token has expired' }, { headers }),
    );
    const folder = await archiveOf([...letters, ...Array.from({ length: 12 }, () => deadLetter())]);
    const args = [command, ...(command === 'show' ? [letters[0].id] : flags), '--archive', folder];
    const outputs = [await dlq(args), await dlq([...args, '--reveal'])];
    expect(outputs.map(({ stdout }) => holds(Buffer.from(stdout), 'hush'))).toEqual([false, true]);
  },
);
