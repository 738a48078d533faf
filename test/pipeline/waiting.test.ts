/** `dlq waiting` and `dlq retry`, against the real pipeline. */
import pMap from 'p-map';
import { describe, expect, test } from 'vitest';
import { lambdaContext, queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { maskOf, secretHeadersMask } from '../../shared/archive/mask/mask.js';
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/base/limits.js';
import { BusinessRuleError, json, RetryableError } from '../../shared/entry/index.js';
import { erase } from '../../shared/erase/erase.js';
import { audit } from '../../shared/ops/audit/audit.js';
import { retryWaiting } from '../../shared/ops/waiting/retry.js';
import { readWaiting } from '../../shared/ops/waiting/waiting.js';
import { pauseByHand, resume } from '../../shared/pipeline/breaker/pause.js';
import { handleLastResort } from '../../shared/pipeline/settle/last-resort.js';
import { many, pipelineRig, refusedConnection, serverError } from '../support/pipeline-rig.js';

const inAnHour = (message = 'slow down') => new RetryableError(message, { retryAfter: HOUR });

/** A record fails with `errors[value.fails]`, for as long as that is set. */
function setUp(errors: Record<string, ((value: any) => Error) | null>, options: any = {}) {
  const done: any[] = [];
  const tried: any[] = [];
  const run = (value: any) => {
    tried.push(value);
    const error = errors[value.fails]?.(value);
    if (error) throw error;
  };
  const { inBatches, ...rest } = options;
  const handler = inBatches
    ? {
        processBatch(records: any[]) {
          for (const { value } of records) run(value);
          done.push(...records.map(({ value }) => value));
        },
      }
    : {
        process({ value }: any) {
          run(value);
          done.push(value);
        },
      };
  const rig = pipelineRig({ value: json(), ...handler, ...rest });
  return {
    ...rig,
    done,
    tried,
    waiting: (more: any = {}) => readWaiting(rig, { mask: null, ...more }),
    retry: (more: any = {}) => retryWaiting(rig, more),
    until: (time: string | null) => rig.wait(Date.parse(time as string) - rig.clock.now()),
  };
}

const failing = (fails: string, count: number, keys = count, partitions = 1) =>
  many(count, (n) => ({
    key: `${fails}-${n % keys}`,
    partition: (n % keys) % partitions,
    value: { fails, n },
  }));
const healthy = (count: number) => many(count, (n) => ({ key: `ok-${n}`, value: { n } }));
/** Healthy records between the others, so that no pause opens. */
const amongHealthy = (records: any[]) =>
  records.flatMap((record, n) => [record, { key: `ok-${n}`, partition: record.partition, value: {} }]);

describe('dlq waiting', () => {
  test('counts records by cause, with why they wait, an error, and the record that each key waits for', async () => {
    const rig = setUp({ api: () => inAnHour(), db: refusedConnection });
    const start = rig.clock.now();
    await rig.invoke(amongHealthy([...failing('api', 30, 3), ...failing('db', 4)]));
    await rig.invoke(failing('api', 1));
    await rig.wait(30 * MINUTE);

    const { records, doubt, causes, blockedKeys, keys } = await rig.waiting({ keys: 2 });
    expect({ records, doubt, blockedKeys }).toEqual({ records: 35, doubt: null, blockedKeys: 7 });
    expect(causes).toMatchObject([
      { reasons: { 'retry-after': 3, key: 28 }, sample: { message: 'slow down', step: 'process' } },
      { reasons: { unavailable: 4 }, sample: { stack: expect.stringContaining('waiting.test.ts') } },
    ]);
    expect(Date.parse(causes[0].since) - start).toBeLessThan(10 * SECOND);
    expect(Date.parse(causes[0].nextAt) - start - HOUR).toBeLessThan(10 * SECOND);
    expect(keys[0]).toMatchObject({
      records: 11,
      waitsFor: 'orders-0@0',
      fingerprint: causes[0].fingerprint,
    });
    expect(await rig.waiting({ fingerprint: causes[1].fingerprint })).toMatchObject({
      records: 4,
      keys: { length: 4 },
    });
  });

  test('shows the line of a bad deploy that has made no dead letter', async () => {
    const rig = setUp({ bug: () => new TypeError("Cannot read properties of undefined (reading 'total')") });
    await rig.invoke(failing('bug', 300));
    await rig.wait(30 * MINUTE);
    const { records, pause, causes } = await rig.waiting();
    expect([records, pause?.cause, rig.letters()]).toEqual([300, 'unknown-error', []]);
    expect(causes.find(({ sample }) => sample)?.sample?.stack).toMatch(/waiting\.test\.ts:\d+/);
  });

  test.each([
    { ordering: 'key', keys: 120 },
    { ordering: 'key', keys: 1 },
    { ordering: 'key', keys: 30, inBatches: true },
    { ordering: 'partition', keys: 30 },
    { ordering: 'invocation', keys: 120 },
  ])('is exact all through an outage and after it: %o', async ({ keys, ...options }) => {
    const errors: any = { db: refusedConnection };
    const rig = setUp(errors, options);
    let sent = 0;
    const check = async () =>
      expect(await rig.waiting()).toMatchObject({ records: sent - rig.done.length, doubt: null });
    for (let round = 0; round < 30; round++) {
      const records = amongHealthy(failing('db', 120, keys, 3));
      if (round < 3) await rig.invoke(records).then(() => (sent += records.length), String);
      if (round === 15) errors.db = null;
      await check();
      await rig.wait(round % 3 === 0 ? 3 * SECOND : 2 * MINUTE);
    }
    expect([sent > 0, rig.done.length]).toEqual([true, sent]);
  });

  test('keeps counting records that are overdue because the retry function has stopped', async () => {
    const rig = setUp({ db: refusedConnection });
    await rig.invoke(amongHealthy(failing('db', 50)));
    rig.clock.skipTo(rig.clock.now() + 2 * DAY);
    expect(await rig.waiting()).toMatchObject({ records: 50, doubt: null, causes: [{ sample: {} }] });
  });

  /** The counts' writes fail, and the process then ends with them. */
  async function losingCounts(rig: ReturnType<typeof setUp>, work: () => Promise<unknown>) {
    const { put } = rig.state;
    rig.state.put = (key, ...rest) => (key.group === 'waiting' ? Promise.resolve('lost') : put(key, ...rest));
    await work();
    rig.state.put = put;
  }

  test.each(['key', 'invocation'])('says when it has lost count, and recovers: %s', async (ordering) => {
    const errors: any = { db: refusedConnection };
    const rig = setUp(errors, { ordering });
    await losingCounts(rig, () => rig.invoke(amongHealthy(failing('db', 50))));
    expect(await rig.waiting()).toMatchObject({ records: 0, doubt: expect.stringContaining('5% off') });
    await rig.wait(5 * MINUTE);
    expect(await rig.waiting()).toMatchObject({ doubt: expect.stringContaining('an invocation ended') });

    errors.db = null;
    await losingCounts(rig, () => rig.drain());
    await rig.wait(5 * MINUTE);
    expect(await rig.waiting()).toMatchObject({ records: 0, doubt: null, causes: [] });
  });

  test('counts a batch once that failed after it had blocked its keys, and says that it is unsure', async () => {
    const rig = setUp({ api: () => inAnHour() });
    const batch = rig.batch(amongHealthy(failing('api', 30, 10)));
    rig.down.add('queue');
    await expect(rig.lambda.invoke(structuredClone(batch))).rejects.toThrow();
    rig.down.clear();
    await rig.lambda.invoke(batch);
    expect(await rig.waiting()).toMatchObject({ records: 30, blockedKeys: 10, doubt: expect.any(String) });
  });

  test('says that it is unsure of blocked records that were queued with no label, and still wakes them', async () => {
    const errors: any = { api: () => inAnHour() };
    const rig = setUp(errors);
    await losingCounts(rig, () => rig.invoke(failing('api', 5, 1)));
    for (const message of rig.queue.messages) message.body = message.body.replace(/,"label":\{.*?\}/g, '');
    await rig.wait(20 * MINUTE);
    expect((await rig.waiting()).doubt).toContain('5% off');
    errors.api = null;
    await rig.until((await rig.retry()).dueBy);
    expect(rig.done).toHaveLength(5);
  });

  test('catches up with what it could not write while the table was down', async () => {
    const rig = setUp({ api: () => inAnHour() }, { ordering: 'invocation' });
    rig.down.add('state');
    await rig.invoke(amongHealthy(failing('api', 5)));
    rig.down.clear();
    await rig.invoke(healthy(1));
    expect(await rig.waiting()).toMatchObject({ records: 5, doubt: null });
  });

  test.each(['key', 'invocation'])('drops what the last-resort function archives: %s', async (ordering) => {
    const rig = setUp({ api: () => inAnHour() }, { ordering });
    await rig.invoke(amongHealthy(failing('api', 5)));
    const { messages } = rig.queue;
    const { runtime } = rig.lambda;
    await handleLastResort(queueEvent(messages), lambdaContext(runtime, MINUTE), runtime);
    for (const message of [...messages]) rig.queue.delete(message);
    expect([rig.letters().length, await rig.waiting()]).toMatchObject([5, { records: 0, doubt: null }]);
  });

  test('counts any number of causes in items of bounded size', async () => {
    const word = (n: number) => [...String(n)].map((digit) => 'ghijklmnop'[digit]).join('');
    const errors: any = { api: ({ n }) => inAnHour(`no ${word(n)}`) };
    const rig = setUp(errors);
    await rig.invoke(amongHealthy(failing('api', 500)));
    const { records, causes } = await rig.waiting();
    expect([records, causes[0].fingerprint, causes.length < 250]).toEqual([500, 'other', true]);
    errors.api = null;
    await rig.drain();
    expect(await rig.waiting()).toMatchObject({ records: 0, doubt: null });
  });

  test('writes once an invocation for many records, and not at all for a healthy batch', async () => {
    const rig = setUp({ api: () => inAnHour() }, { ordering: 'invocation', breaker: false });
    await rig.warmUp();
    await rig.invoke(failing('api', 1000));
    // The count and the sample.
    expect(rig.calls.splice(0).filter((call) => call === 'state.put')).toHaveLength(2);
    await rig.invoke(healthy(10));
    expect(rig.calls).toEqual(['state.get']);
  });

  test.each([0, 100_000])('keeps a sample under redact and masks, with %i bytes more', async (padding) => {
    const rig = setUp(
      { api: ({ name }) => inAnHour(`${name} with card 4111 and Bearer s3cr3tt0ken was refused`) },
      { redact: (text: string) => text.replaceAll('4111', '[card]'), dropHeaders: ['x-pin'] },
    );
    const headers = { authorization: 'Bearer s3cr3tt0ken', 'x-pin': 'pin-9876' };
    await rig.invoke([{ value: { fails: 'api', name: 'Alice', padding: 'x'.repeat(padding) }, headers }]);
    const shown = async (mask: any) => JSON.stringify((await rig.waiting({ mask })).causes[0].sample);
    expect(await shown(null)).toContain('Alice with card [card] and Bearer s3cr3tt0ken');
    expect(await shown(secretHeadersMask)).toContain('Alice with card [card] and Bearer ***');
    expect(await shown(maskOf(['name']))).toMatch(/waiting\.test\.ts:\d+/);
    expect(await shown(maskOf(['name']))).not.toMatch(/Alice|s3cr3t/);

    const stored = async () => JSON.stringify(await pMap(rig.state.list('samples'), (item) => item));
    expect(await stored()).not.toMatch(new RegExp(`card 4111|${btoa('pin-9876')}`));
    expect((await stored()).length).toBeLessThan(10_000);
    rig.clock.skipTo(rig.clock.now() + 14 * DAY);
    expect(await stored()).toBe('[]');
  });

  test('loses its samples to an erasure, even one that finds no dead letter', async () => {
    const rig = setUp({ api: ({ name }) => inAnHour(`${name} was refused`) });
    await rig.invoke([{ key: 'alice', value: { fails: 'api', name: 'Alice' } }]);
    const eraseAlice = async (dryRun: boolean) => {
      const { archive, state, clock } = rig;
      await erase({ archive, state, clock }, { search: ['Alice'] }, { reason: 'asked', by: 'ann', dryRun });
      return (await rig.waiting()).causes;
    };
    expect(await eraseAlice(true)).toMatchObject([{ sample: { message: 'Alice was refused' } }]);
    expect(await eraseAlice(false)).toMatchObject([{ records: 1, sample: null }]);
  });
});

describe('dlq retry', () => {
  const inOrder = (values: any[], keys: number) =>
    many(keys, (key) => values.filter(({ n, fails }) => fails && n % keys === key).map(({ n }) => n)).every(
      (ns) => ns.every((n, index) => index === 0 || n > ns[index - 1]),
    );

  test.each([
    { ordering: 'key', keys: 7 },
    { ordering: 'key', keys: 1 },
    { ordering: 'key', keys: 7, inBatches: true },
    { ordering: 'partition', keys: 7 },
    { ordering: 'invocation', keys: 1200 },
  ])('ends a Retry-After of an hour by dueBy, in order: %o', async ({ keys, ...options }) => {
    const errors: any = { api: () => inAnHour() };
    const rig = setUp(errors, { ...options, breaker: false });
    const records = failing('api', 1200, keys);
    await rig.invoke(records.slice(0, 700));
    await rig.wait(7 * MINUTE);
    await rig.invoke(records.slice(700));
    await rig.wait(SECOND);
    errors.api = null;
    const [{ fingerprint }] = (await rig.waiting()).causes;
    const { records: count, dueBy } = await rig.retry({ fingerprint });
    expect(Date.parse(dueBy as string) - rig.clock.now()).toBeLessThanOrEqual(16 * MINUTE);
    await rig.until(dueBy);
    expect([count, rig.done.length, inOrder(rig.done, keys)]).toEqual([1200, 1200, true]);
    expect(await rig.waiting()).toMatchObject({ records: 0 });
  });

  test('also reaches a blocked record that is too large to have a copy, and comes by first', async () => {
    const errors: any = { api: () => inAnHour() };
    const rig = setUp(errors);
    await rig.invoke(failing('api', 1));
    await rig.wait(10 * MINUTE);
    await rig.invoke([{ key: 'api-0', value: { padding: 'x'.repeat(200_000) } }]);
    await rig.wait(6 * MINUTE);
    errors.api = null;
    await rig.until((await rig.retry()).dueBy);
    expect(rig.done).toHaveLength(2);
  });

  test('ends one wait of one cause, and no later one', async () => {
    const rig = setUp({ tax: () => inAnHour('tax'), mail: () => inAnHour('mail') });
    await rig.invoke(amongHealthy([...failing('tax', 2), ...failing('mail', 1)]));
    const [{ fingerprint }] = (await rig.waiting()).causes;
    await rig.retry({ fingerprint });
    await rig.wait(SECOND);
    await rig.invoke([{ key: 'later', value: { fails: 'tax' } }, ...healthy(1)]);
    rig.tried.length = 0;
    await rig.wait(50 * MINUTE);
    expect(rig.tried).toEqual(failing('tax', 2).map(({ value }) => value));
  });

  test('ends the waits of a pause, which then ends too', async () => {
    const errors: any = {
      api: () =>
        Object.assign(new Error('Too Many Requests'), { status: 429, headers: { 'retry-after': '3600' } }),
    };
    const rig = setUp(errors);
    await rig.invoke(failing('api', 100));
    await rig.wait(20 * MINUTE);
    expect(await rig.waiting()).toMatchObject({ records: 100, pause: { cause: 'outage' } });
    errors.api = null;
    await rig.until((await rig.retry()).dueBy);
    expect([rig.done.length, await rig.waiting()]).toMatchObject([100, { records: 0, pause: null }]);
  });

  test('gives nothing up while the dependency is still down', async () => {
    const rig = setUp({ db: refusedConnection });
    await rig.invoke(failing('db', 100));
    await rig.until((await rig.retry()).dueBy);
    expect([rig.letters(), await rig.waiting()]).toMatchObject([[], { records: 100 }]);
  });

  test("promises no time in an operator's pause, and runs nothing before its end", async () => {
    const rig = setUp({ api: () => inAnHour() });
    await rig.invoke(failing('api', 1));
    await pauseByHand(rig, { reason: 'a migration', by: 'ann' });
    expect(await rig.retry({ giveUp: true })).toMatchObject({ records: 1, dueBy: null });
    await rig.wait(20 * MINUTE);
    expect(rig.tried).toHaveLength(1);
    await resume(rig);
    await rig.wait(5 * MINUTE);
    expect(rig.letters()).toHaveLength(1);
  });

  describe('--give-up', () => {
    test.each([
      { error: refusedConnection, keys: 100 },
      { error: refusedConnection, keys: 2 },
      { error: refusedConnection, keys: 100, ordering: 'invocation' },
      { error: refusedConnection, keys: 10, inBatches: true },
      { error: () => new TypeError('no total'), keys: 100 },
      { error: serverError, keys: 100 },
      { error: () => inAnHour(), keys: 10 },
    ])(
      'tries each record once more, and makes a dead letter of it: %o',
      async ({ error, keys, ...options }) => {
        const rig = setUp({ bad: error }, options);
        await rig.invoke(failing('bad', 100, keys));
        await rig.wait(MINUTE);
        rig.tried.length = 0;
        const { records, dueBy } = await rig.retry({ giveUp: true });
        await rig.until(dueBy);
        expect([records, rig.letters().length, new Set(rig.tried.map(({ n }) => n)).size]).toEqual([
          100, 100, 100,
        ]);
        expect(await rig.waiting()).toMatchObject({ records: 0, keys: [] });
      },
    );

    test('moves a key on past one cause, and leaves other causes and later records their retries', async () => {
      const rig = setUp({ tax: () => inAnHour('tax'), mail: () => inAnHour('mail') });
      const ofKey = ['tax', 'none', 'tax', 'none'].map((fails, n) => ({ key: 'a', value: { fails, n } }));
      await rig.invoke([...ofKey, ...failing('mail', 1), ...healthy(1)]);
      const [{ fingerprint }] = (await rig.waiting()).causes;
      const { dueBy } = await rig.retry({ fingerprint, giveUp: true });
      await rig.wait(SECOND);
      await rig.invoke([...failing('tax', 1), ...healthy(1)]);
      await rig.until(dueBy);
      expect(rig.letters().map(({ source }) => source.offset)).toEqual(['0', '2']);
      expect(rig.done.filter(({ fails }) => fails).map(({ n }) => n)).toEqual([1, 3]);
      expect(await rig.waiting()).toMatchObject({ records: 2 });
    });
  });
});

describe("a key that is parked under ordering: 'strict'", () => {
  const ofKey = (fails?: string) => [{ key: 'a', value: { fails } }];
  const auditOf = (rig: any, repair: boolean) =>
    audit({ ...rig, pipeline: 'orders', queueDepth: () => rig.queue.depth(), kafka: null }, { repair });

  async function parked() {
    const rig = setUp({ rule: () => new BusinessRuleError('no') }, { ordering: 'strict' });
    await rig.invoke(ofKey('rule'));
    const first = [...rig.archive.objects.keys()];
    await rig.invoke(ofKey());
    await rig.wait(MINUTE);
    return { rig, first };
  }

  test('is shown, and stays while its dead letter is open', async () => {
    const { rig } = await parked();
    expect(await rig.waiting()).toMatchObject({
      records: 0,
      doubt: null,
      keys: [{ records: 2, waitsFor: 'orders-0@0', deadLetter: rig.letters()[0].id, nextAt: null }],
    });
    expect(await rig.retry({ giveUp: true })).toMatchObject({ freedKeys: 0 });
    expect(await auditOf(rig, true)).toMatchObject({ imbalances: [] });
  });

  test.each(
    Object.entries({
      retry: async (rig: any) => (await rig.retry({ giveUp: true })).freedKeys,
      audit: async (rig: any) =>
        (await auditOf(rig, true)).imbalances.filter(({ repaired }) => repaired).length,
    }),
  )('is freed once its dead letters are gone: %s', async (_, free) => {
    const { rig } = await parked();
    rig.archive.objects.clear();
    expect(await auditOf(rig, false)).toMatchObject({
      balanced: false,
      imbalances: [{ kind: 'parked-key' }],
    });
    expect(await free(rig)).toBe(1);
    await rig.invoke(ofKey());
    expect([rig.done.length, (await rig.waiting()).keys]).toEqual([1, []]);
  });

  test('moves on only to its next dead letter that is open', async () => {
    const { rig, first } = await parked();
    for (const key of first) rig.archive.objects.delete(key);
    await auditOf(rig, true);
    expect((await rig.waiting()).keys).toMatchObject([{ records: 1 }]);
    expect(await auditOf(rig, false)).toMatchObject({ balanced: true });
  });
});
