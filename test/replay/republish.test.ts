/** `--fix` and `--to-topic`. */
import { describe, expect, test } from 'vitest';
import { findRecord } from '../../shared/archive/find-record.js';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { returningReplay } from '../../shared/ledger/outcomes.js';
import { writeKafkaEvent } from '../../shared/record/event.js';
import { toBase64, toStoredHeaders } from '../../shared/record/source.js';
import { base64 } from '../support/dead-letters.js';
import { letters, replayRig } from '../support/replay-rig.js';

const found = (rig, { id }) => findRecord(rig.archive, id, { onUnreadable() {} });
const refuse = () => Promise.reject(new BusinessRuleError('still wrong'));

describe('a fix', () => {
  test('changes or drops records; the originals stay, and the ledger notes both', async () => {
    const rig = replayRig();
    const all = ['object', 'in place', 'drop', 'same'].flatMap((value) => letters(value, 1));
    await rig.store(all);
    const fix = async (record) => {
      if (String(record.value) === 'in place') record.value = Buffer.from('mended');
      return { object: { value: { total: 1 }, key: 'new' }, drop: null }[String(record.value)];
    };
    expect(await rig.replay({ fix })).toMatchObject({
      resolved: 3,
      skippedBecause: { dropped: 1 },
      fix: { changed: 2, dropped: 1 },
    });
    expect(rig.calls).toMatchObject([
      { id: all[0].id, key: 'new', value: '{"total":1}' },
      { value: 'mended' },
      { value: 'same' },
    ]);

    const [changed, , dropped, same] = await Promise.all(all.map((letter) => found(rig, letter)));
    expect(changed).toMatchObject({
      current: { envelope: all[0] },
      history: [{ edited: true, fix: 'fix.ts' }, { edited: true }],
    });
    expect(dropped).toMatchObject({ state: 'discarded', history: [{ reason: 'dropped by fix.ts' }] });
    expect(same.history[0].edited).toBeUndefined();
  });

  test.each([
    [
      'throws',
      (record) => ({ value: JSON.parse(record.value) }),
      /failed on [0-9a-f]{64}: Unexpected token.* Nothing was sent/,
    ],
    ['returns the value itself', () => ({ total: 1, value: 5 }), /must return \{ value \}/],
    ['returns text', () => 'mended', /must return \{ value \}/],
    ['returns false', () => false, /must return \{ value \}/],
    ['gives a number as a value', () => ({ value: 5 }), /value must be bytes, text/],
    ['gives headers as a map', () => ({ headers: { a: 'b' } }), /list of \{ name, value \}/],
  ])('that %s stops the replay before anything is sent', async (_name, fix, message) => {
    const rig = replayRig();
    await rig.store([...letters('{}', 1), ...letters('oops', 1)]);
    await expect(rig.start({ fix })).rejects.toThrow(message);
    expect(await rig.replays.list(5)).toEqual([]);
  });

  test('is kept for a resume, which does not send what the fix never saw', async () => {
    const rig = replayRig({ process: refuse });
    await rig.store(letters('old', 11));
    const { id } = await rig.replay({ fix: () => ({ value: 'mended' }) });
    await rig.store(letters('new', 1));
    rig.process = () => {};
    expect(await rig.resume(id)).toMatchObject({ resolved: 11, heldBackBecause: { unsendable: 1 } });
    expect(new Set(rig.calls.map(({ value }) => value))).toEqual(new Set(['mended']));
  });
});

describe('to a topic', () => {
  const asSource = ({ topic, key, value, headers }, index) => ({
    cluster: null,
    topic,
    partition: 0,
    offset: String(900 + index),
    timestamp: Date.now(),
    timestamp_type: 'CREATE_TIME',
    key: toBase64(key),
    value: toBase64(value),
    headers: toStoredHeaders(headers),
  });

  /** The pipeline reads `orders`. */
  function readingRig(options) {
    const rig = replayRig({ sourceTopics: ['orders'], ...options });
    let read = 0;
    rig.whileWaiting = async () => {
      const sources = rig.producer.messages
        .filter(({ topic }) => topic === 'orders')
        .map(asSource)
        .slice(read);
      read += sources.length;
      if (sources.length > 0) await rig.lambda.deliver(writeKafkaEvent(sources));
    };
    return rig;
  }

  test('publishes the original bytes, and replaces our headers rather than pile them up', async () => {
    const rig = replayRig();
    const headers = [
      ['trace', base64([0xff])],
      ['reprocessed', base64('true')],
      ['trace', null],
      ['dlq-id', base64('old')],
    ].map(([name, value]) => ({ name, value }));
    const all = letters('a', 20, {}, { key: base64([0, 0xfe]), value: null, headers });
    await rig.store(all);
    const status = await rig.replay({ toTopic: 'elsewhere' });
    expect(status).toMatchObject({ published: 20, resolved: 0, groups: [{ canary: { verdict: 'none' } }] });

    const [message] = rig.producer.messages;
    expect(message).toMatchObject({ topic: 'elsewhere', key: Buffer.from([0, 0xfe]), value: null });
    expect(message.headers.map(({ name, value }) => [name, value?.toString('latin1')])).toEqual([
      ['trace', '\xff'],
      ['trace', undefined],
      ['reprocessed', 'true'],
      ['original_error', 'BUSINESS_RULE_VIOLATION'],
      ['dlq-id', all[0].id],
      ['dlq-pipeline', 'local'],
      ['dlq-replay', status.id],
      ['dlq-replay-ticket', expect.any(String)],
    ]);
    expect(await found(rig, all[0])).toMatchObject({ state: 'published', history: [{ topic: 'elsewhere' }] });
    expect(await rig.replay({ toTopic: 'elsewhere' })).toMatchObject({ skipped: 20 });
  });

  test('a record that comes back and fails again is quarantined under its own id', async () => {
    const rig = readingRig({ process: refuse });
    const [letter] = letters('a', 1, {}, { partition: 7 });
    await rig.store([letter]);
    expect(await rig.replay({ toTopic: 'orders' })).toMatchObject({ published: 1 });
    expect(rig.producer.messages[0].partition(12)).toBe(7);
    await rig.whileWaiting();
    expect(await found(rig, letter)).toMatchObject({
      state: 'quarantined',
      failures: [{ area: 'dead-letters' }, { area: 'quarantine' }],
    });
  });

  test('a new record to which a service has copied our headers is a record of its own', async () => {
    const rig = replayRig({ process: refuse });
    const [letter] = letters('a', 1);
    await rig.store([letter]);
    await rig.replay({ toTopic: 'elsewhere' });
    await rig.lambda.deliver(
      writeKafkaEvent([{ ...asSource(rig.producer.messages[0], 0), value: base64('derived') }]),
    );
    expect(await rig.open()).toMatchObject([{ envelope: { source: { value: base64('derived') } } }]);
    expect(await found(rig, letter)).toMatchObject({ state: 'published' });
  });

  test('a record that has lost its ticket is quarantined even for a transient error, as nothing else would keep it', async () => {
    const rig = replayRig({ process: () => Promise.reject(new RetryableError('down')) });
    await rig.store(letters('a', 1));
    await rig.replay({ toTopic: 'elsewhere' });
    const source = asSource(rig.producer.messages[0], 0);
    await rig.lambda.deliver(writeKafkaEvent([{ ...source, headers: source.headers.slice(0, -1) }]));
    await rig.lambda.drain();
    expect(await rig.quarantine()).toHaveLength(1);
  });

  test('a topic that the pipeline reads gets a canary', async () => {
    const rig = readingRig({ process: (value) => value === 'bad' && refuse() });
    await rig.store([...letters('good', 30), ...letters('bad', 30)]);
    expect(await rig.replay({ toTopic: 'orders' })).toMatchObject({ published: 30, heldBack: 30 });
    expect(await rig.open()).toHaveLength(30);
  });

  test('names the records that no topic can take, and publishes the rest', async () => {
    const rig = replayRig();
    const odd = [
      ...letters('huge', 1, {}, { value: base64('x'.repeat(1_100_000)) }),
      ...letters('stripped', 1, {}, { value_schema: { dataFormat: 'AVRO' } }),
    ];
    await rig.store([...odd, ...letters('a', 1)]);
    expect(await rig.replay({ toTopic: 'elsewhere' })).toMatchObject({
      published: 1,
      heldBack: 2,
      problems: odd.map(({ id }) => ({ about: id })),
    });
  });

  test('fails at once on a topic that refuses, or that it was not granted', async () => {
    const rig = replayRig();
    await rig.store(letters('a', 100));
    rig.producer.send = async (messages) =>
      messages.map(() => ({ status: 'refused', reason: 'no-topic', error: new Error('no such topic') }));
    expect(await rig.replay({ toTopic: 'elsewhere' })).toMatchObject({
      status: 'failed',
      reason: expect.stringContaining('no such topic'),
      heldBack: 100,
    });
    expect(() => rig.replays.request({ from: 0, toTopic: 'payroll' })).toThrow(
      /only to: orders, elsewhere.*replaysTo/,
    );
  });

  test("honours only its own pipeline's headers, and only what a replay could have written", () => {
    const id = 'a'.repeat(64);
    const good = 'dead-letters/error_type=IMPORTED/year=2026/month=03/day=01/hour=14/a.jsonl.gz';
    const returning = (fields, pipeline = 'orders') => {
      const all = { 'dlq-pipeline': 'orders', 'dlq-id': id, 'dlq-replay': 'r1', ...fields };
      return returningReplay(
        { headers: Object.entries(all).map(([name, text]) => ({ name, value: base64(text) })) },
        pipeline,
      );
    };
    expect(returning({}, 'refunds')).toBeNull();
    expect(returning({ 'dlq-id': 'nonsense' })).toBeNull();
    expect(returning({ 'dlq-replay': '../r1' })).toBeNull();
    expect(returning({ 'dlq-replay-ticket': 'not JSON' })).toEqual({
      id,
      ticket: { id: 'r1', count: 1, saw: [] },
    });
    expect(returning({ 'dlq-replay-ticket': JSON.stringify({ version: 99, saw: [good] }) })).toBeNull();
    const ticket = {
      count: -1,
      saw: [good, good.replace('hour=14', '..'), 'replays/x', 7],
      seat: [1, 'x', 2],
    };
    expect(returning({ 'dlq-replay-ticket': JSON.stringify(ticket) }).ticket).toEqual({
      id: 'r1',
      count: 1,
      saw: [good],
    });
  });
});
