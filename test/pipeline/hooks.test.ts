import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { handleLastResort } from '../../shared/pipeline/settle/last-resort.js';
import { many, pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

test("around wraps each try, the first outermost, and its async-local state is that record's alone", async () => {
  const storage = new AsyncLocalStorage<string>();
  const order: string[] = [];
  const named = (name: string) => async (record: any, next: any) => {
    if (record.offset === '0') order.push(name);
    await next();
    if (record.offset === '0') order.push(`/${name}`);
  };
  const { invoke, counts } = pipelineRig({
    around: [named('a'), (record: any, next: any) => storage.run(record.offset, next), named('b')],
    async process({ offset }: any) {
      await nextTurn();
      if (storage.getStore() !== offset) throw new BusinessRuleError('mixed up');
    },
  });
  await invoke(many(100, () => ({})));
  expect([counts.processed, order]).toEqual([100, ['a', 'b', '/b', '/a']]);
});

test('a wrapper that forgets to await next does not make a failing record pass', async () => {
  const { invoke, counts } = pipelineRig({
    around: (_: unknown, next: any) => void next(),
    process: () => nextTurn().then(() => Promise.reject(new BusinessRuleError('no'))),
  });
  await invoke([{}]);
  expect(counts).toMatchObject({ processed: 0, deadLettered: 1 });
});

test("with processBatch, around hears each record's own outcome, and can keep one out of the call", async () => {
  const heard: string[] = [];
  const { invoke, letters, counts } = pipelineRig({
    async around({ offset }: any, next: any) {
      if (offset === '2') return;
      if (offset === '3') throw new BusinessRuleError('kept out');
      heard.push(
        `${offset} ${await next().then(
          () => 'ok',
          (error: Error) => error.message,
        )}`,
      );
    },
    processBatch(records: any[]) {
      if (records.some(({ offset }) => offset !== '0')) throw new BusinessRuleError(`${records.length} row`);
    },
  });
  await invoke(many(4, () => ({})));
  expect(heard).toEqual(['0 ok', '1 1 row']);
  expect(letters().map((letter) => letter.error_message)).toEqual(['1 row', 'kept out']);
  expect(counts.processed).toBe(2);
});

test('onRetry and onDeadLetter get what was thrown, the latter once the letter is stored', async () => {
  const errors = [refusedConnection(), new BusinessRuleError('no')];
  const heard: unknown[][] = [];
  const rig = pipelineRig({
    process: (_: unknown, { attempt }: any) => Promise.reject(errors[attempt - 1]),
    onRetry: (record: any, error: unknown) => heard.push([record.value, error]),
    onDeadLetter: async (envelope: any, error: unknown) => {
      await nextTurn();
      heard.push([envelope.id, error, rig.letters().length]);
    },
  });
  await rig.invoke([{ value: 7 }]);
  await rig.drain();
  expect(heard).toEqual([
    [7, errors[0]],
    [rig.letters()[0].id, errors[1], 1],
  ]);
  expect(heard[1]?.[1]).toBe(errors[1]);
});

test.each([
  ['throws', () => JSON.parse('secret'), 'A hook failed'],
  ['rejects', () => Promise.reject(new Error('secret')), 'A hook failed'],
  ['hangs', () => new Promise(() => {}), 'is not waited for'],
])('a hook that %s changes no outcome', async (_, hook, message) => {
  const { invoke, counts, logs } = pipelineRig(
    {
      retry: { attempts: 1, delay: 0 },
      process: () => Promise.reject(new RetryableError('no')),
      onRetry: hook,
      onDeadLetter: hook,
    },
    { timeout: 1500 },
  );
  await invoke([{}]);
  expect(counts).toMatchObject({ retried: 1, deadLettered: 1 });
  expect(JSON.stringify(logs())).toContain(message);
  expect(JSON.stringify(logs())).not.toContain('secret');
});

test('dropHeaders keeps those headers, in any letter case, out of every dead letter, and a retry still has them', async () => {
  const seen: string[] = [];
  const rig = pipelineRig({
    dropHeaders: ['Authorization'],
    process({ headers, offset }: any, { attempt }: any) {
      seen.push(headers.AUTHORIZATION);
      throw attempt === 1 || offset === '1' ? refusedConnection() : new BusinessRuleError('no');
    },
  });
  const record = { headers: { AUTHORIZATION: 'secret', kept: 'yes' } };
  await rig.invoke([record]);
  await rig.drain();
  await rig.invoke([record]);
  await handleLastResort(queueEvent([...rig.queue.messages]), {} as any, rig.lambda.runtime);
  const expected = { dropped_headers: ['AUTHORIZATION'], source: { headers: [{ name: 'kept' }] } };
  expect([...rig.letters(), ...rig.onTopic()]).toMatchObject(many(4, () => expected));
  expect(seen).toEqual(['secret', 'secret', 'secret']);
});

test('onDeadLetter gets copies of long errors once many are held, since a batch of them would fill the heap', async () => {
  const reported: any[] = [];
  const rig = pipelineRig({
    process() {
      throw Object.assign(new Error('x'.repeat(27_000)), { code: '23505' });
    },
    onDeadLetter: (_envelope: unknown, error: unknown) => reported.push(error),
  });
  await rig.invoke(Array.from({ length: 300 }, () => ({})));
  expect(reported.map(({ code }) => code)).toEqual(Array(300).fill('23505'));
  expect(reported.filter(({ message }) => message.length === 27_000)).toHaveLength(200);
});
