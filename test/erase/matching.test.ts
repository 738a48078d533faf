/** What an erasure takes, what it leaves, and what it says of the rest. */
import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { gzipLines } from '../../shared/envelope/gzip-lines.js';
import { planErasure } from '../../shared/erase/erase.js';
import { erasedIds } from '../../shared/ledger/erasures.js';
import { readStepResult } from '../../shared/pipeline/run/step-results.js';
import { dlq } from '../support/cli.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';
import { avroContainer } from '../support/encodings.js';
import { holds } from '../support/traces.js';

const ANN = 'ann@example.com';
const valued = (value: Buffer | string | object, fields = {}, source = {}) => {
  const bytes = typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value);
  return deadLetter(fields, { value: Buffer.from(bytes).toString('base64'), ...source });
};

async function shop(...letters) {
  const folder = await archiveOf(letters);
  const run = (...args: string[]) => dlq([...args, '--archive', folder]);
  return {
    archive: new FolderArchive(folder),
    run,
    erase: (text: string, ...flags: string[]) =>
      run('erase', '--search', text, '--reason', 'request 311', '--yes', '--json', ...flags),
    stored: async () =>
      (await run('list', '--all', '--json', '--reveal'))
        .jsonLines()
        .map(({ state: _, ...envelope }) => envelope),
  };
}

describe('a search', () => {
  test.each([
    ['Zoë Müller', '<p>Dear Zo&euml;&nbsp;M&uuml;ller,</p>', 'Zo&euml; M&uuml;ller-Berg'],
    ['Zoë Müller', 'Dear Zo=C3=AB M=C3=BCl=\r\nler,', 'Zo=C3=AB M=C3=BCller-Berg'],
    ['Jörg Weiß', 'Dear JÃ¶rg WeiÃŸ,', 'JÃ¶rg WeiÃŸmann'],
    [ANN, `请联系${ANN}谢谢`, `请联系jo${ANN}谢谢`],
    ['884213', '注文884213を取消', '注文8842130を取消'],
    ['王伟', '王伟', '王伟明'],
  ])('for %s takes %s and leaves %s', async (name, own, other) => {
    const letters = [own, other].map((note) => valued({ note }));
    const { erase } = await shop(...letters);
    expect((await erase(name)).json()).toMatchObject({ ids: [letters[0].id], nearMatches: 1 });
  });

  test('counts and leaves a longer address, which --partial takes', async () => {
    const [ann, joann] = [valued({ to: ANN }), valued({ to: `jo${ANN}` })];
    const { erase, stored } = await shop(ann, joann);
    const first = await erase(ANN);
    expect([first.code, first.json()]).toMatchObject([0, { ids: [ann.id], nearMatches: 1, unsearched: [] }]);
    expect(await stored()).toEqual([joann]);
    expect((await erase(ANN, '--partial')).json()).toMatchObject({ ids: [joann.id], nearMatches: 0 });
  });

  test.each([
    ['884213', 'an offset', valued({}, {}, { offset: '884213' })],
    [
      'Ness',
      "an error's class",
      valued(
        {},
        { error_name: 'BusinessRuleError', stack_trace: 'BusinessRuleError: no\n    at ness (ness.js:1:2)' },
      ),
    ],
    ['orders', 'a topic', valued({})],
    [
      'Price',
      "a field's name",
      valued({ price: 5 }, {}, { headers: [{ name: 'price', value: base64('5') }] }),
    ],
  ])('for %s does not take %s', async (text, _, stranger) => {
    const { erase, stored } = await shop(stranger);
    expect((await erase(text)).json()).toMatchObject({ erased: 0, redacted: 0, receipts: [] });
    expect(await stored()).toEqual([stranger]);
  });

  test.each([
    [ANN, { [ANN]: 1 }],
    [ANN, { note: `Write to <${ANN}>, or to ${ANN}.` }],
    ['Ness', { note: "Ness's order" }],
    ['884213', { customer: 884213 }],
    ['"customer": 7', { customer: 7 }],
  ])('for %s takes %j', async (text, value) =>
    expect((await (await shop(valued(value))).erase(text)).json().erased).toBe(1),
  );

  test('takes only the text where only an error or a step names the person', async () => {
    const error_message = `the card belongs to ${encodeURIComponent(ANN)}`;
    const steps = {
      [`notify ${ANN}`]: '{"async":false,"value":1}',
      look: `{"async":false,"value":"${ANN}"}`,
      charge: '{"async":false,"value":7}',
    };
    const bobs = valued(
      { to: 'bob@example.com' },
      { error_message, stack_trace: `Error: ${error_message}`, steps },
    );
    const { erase, run, stored, archive } = await shop(bobs);
    await run('discard', bobs.id, '--reason', `asked ${ANN}`);
    await run('index');

    expect((await erase(ANN)).json()).toMatchObject({
      erased: 0,
      redacted: 1,
      records: [{ id: bobs.id, action: 'redact' }],
    });

    const [kept] = await stored();
    expect(kept).toMatchObject({
      source: bobs.source,
      error_message: '(erased)',
      steps: { charge: steps.charge },
    });
    expect(readStepResult(kept.steps.look)).toEqual({ lost: 'it was erased' });
    expect((await run('show', bobs.id, '--json')).json()).toMatchObject({
      state: 'discarded',
      history: [{ reason: '(erased)' }],
    });
    for await (const { key } of archive.list(''))
      expect(holds(await archive.get(key), 'ann'), key).toBe(false);
  });
});

test('a dry run shows each record and where it matched, and changes nothing', async () => {
  const letters = [
    valued(
      { customer: { email: ANN } },
      {},
      { offset: '1', headers: [{ name: 'x-user', value: base64(ANN) }] },
    ),
    valued({}, { error_message: `no ${ANN}`, attempts: [] }, { offset: '2' }),
    valued({ items: [{ to: `jo${ANN}` }] }, {}, { offset: '3' }),
  ];
  const { run, stored } = await shop(...letters);
  const { stdout } = await run('erase', '--search', ANN, '--dry-run');
  expect(stdout).toMatch(
    /^1 record to erase\nText to erase in 1 record that stays\n1 near match left.*--partial/,
  );
  expect(stdout).toMatch(/orders-0@1 +the record +value.customer.email, header x-user\n/);
  expect(stdout).toMatch(/orders-0@2 +that text +error_message\n/);
  expect(stdout).toMatch(/orders-0@3 +nothing +value.items\[\].to, as part of joann@example.com\n/);
  expect(await stored()).toEqual(letters);
});

test.each([
  ['damaged gzip', ANN, () => gzipSync(ANN).fill(0xff, 10, 14), /cannot be unpacked/],
  ['gzip that is too large', ANN, () => gzipSync(Buffer.alloc(65 * 2 ** 20)), /cannot be unpacked/],
  [
    'gzip in gzip without end',
    ANN,
    () =>
      Array(12)
        .fill(0)
        .reduce((inner) => gzipSync(inner), ANN),
    /times over/,
  ],
  [
    'a container with another codec',
    ANN,
    () => avroContainer({ customer: ANN, note: '' }, 'xz', (block) => block.reverse()),
    /Avro codec/,
  ],
  ['an encrypted value', ANN, () => Buffer.concat([Buffer.from([1]), randomBytes(400)]), /looks encrypted/],
  ['a number in Avro', '884213', () => avsc.Type.forSchema('long').toBuffer(884213), /--handler/],
  [
    'a name at the end of a string in Avro',
    'Ness',
    () => avsc.Type.forSchema({ type: 'array', items: 'string' }).toBuffer(['for Ness', 'x'.repeat(36)]),
    /--handler/,
  ],
])('names %s as not searched, and exits with 1', async (_, text, bytes, reason) => {
  const letter = valued(await bytes());
  const { erase, stored } = await shop(letter, valued({ to: text }));
  const { code, json, stderr } = await erase(text);
  expect([code, json()]).toMatchObject([
    1,
    { erased: 1, unsearched: [{ id: letter.id, reason: expect.stringMatching(reason) }] },
  ]);
  expect(stderr).toContain(`could not search the record ${letter.id}`);
  expect(await stored()).toEqual([letter]);
});

test('a decoded value settles what the bytes leave in doubt', async () => {
  const type = avsc.Type.forSchema({ type: 'array', items: 'string' });
  const letters = ['Ness', 'for Ness', 'Ness-Lee'].map((name) =>
    valued(type.toBuffer([name, 'x'.repeat(36)])),
  );
  const { archive } = await shop(...letters);
  const decodeJson = async ({ value }) => ({ value: type.fromBuffer(Buffer.from(value, 'base64')) });
  const { dryRun } = await planErasure({ archive, clock: Date }, { search: ['Ness'] }, { decodeJson });
  expect(dryRun).toMatchObject({ ids: [letters[0].id, letters[1].id], nearMatches: 1, unsearched: [] });
});

test("takes a local replay's outputs that are of an erased record or name the person", async () => {
  const ann = valued({ to: ANN });
  const { archive, erase } = await shop(ann);
  const output = (value: string, id?: string) =>
    JSON.stringify({ version: 1, id, topic: 'out', key: null, value: base64(value), headers: [] });
  const key = 'replays/dev/outputs/1.jsonl.gz';
  await archive.put(key, await gzipLines([output('her invoice', ann.id), output(`jo${ANN}`), output(ANN)]));
  expect((await erase(ANN)).json()).toMatchObject({ outputs: 2, nearMatches: 1 });
  expect(await archive.get(key)).toEqual(await gzipLines(['', output(`jo${ANN}`), '']));
});

describe('a receipt', () => {
  test.each([
    ['request 311, GDPR article 17', 'request 311, GDPR article 17'],
    ['Ticket DSR-4412', 'Ticket DSR-4412'],
    ['asked by ann miller, ticket 311', 'asked by (erased), ticket 311'],
    ['Annie Smith asked', '(erased) asked'],
    ['a call from Mrs Smith (smith@home.example)', 'a call from (erased) ((erased))'],
    ['customer 884213', 'customer (erased)'],
  ])('keeps the reason %j as %j', async (reason, kept) => {
    const ann = valued({ name: 'Ann Miller', customer: 884213, total: 311 });
    const { archive, run } = await shop(ann);
    expect((await run('erase', ann.id, '--reason', reason, '--yes')).stdout).toContain(
      `with the reason "${kept}"`,
    );
    expect((await erasedIds(archive)).receipts).toMatchObject([{ reason: kept }]);
  });

  test('loses its reason when a later erasure finds the person in it', async () => {
    const other = valued({});
    const { archive, run, erase } = await shop(other);
    const { receipts } = (
      await run('erase', other.id, '--reason', 'asked by customer-51', '--yes', '--json')
    ).json();
    expect((await erase('customer-51')).json()).toMatchObject({ erased: 0, reasons: receipts });
    expect(JSON.parse(String(await archive.get(receipts[0])))).toMatchObject({
      reason: '(erased)',
      ids: [other.id],
    });
  });
});
