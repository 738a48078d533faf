import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { consumer, RetryableError } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';

const one = () => kafkaEvent([{ value: 1 }]);

test('advance runs the retries that fall due, and no others', async () => {
  let tries = 0;
  const process = () => Promise.reject(new RetryableError(`try ${++tries}`));
  const kit = testPipeline(consumer({ retry: { delay: 600_000, factor: 1, jitter: false }, process }));
  await kit.invoke(one());
  const after = async (ms: number) => kit.advance(ms).then(() => tries);
  expect([await after(500_000), await after(150_000), await after(1_200_000)]).toEqual([1, 2, 4]);
  await expect(kit.advance(-1)).rejects.toThrow('takes milliseconds');
});

test("advance brings a record's timeout, even while the handler waits on a real timer", async () => {
  const process = (_: unknown, { signal }: any) => delay(3_600_000, null, { signal });
  const kit = testPipeline(consumer({ timeout: 300_000, retry: { attempts: 0 }, process }));
  const invoking = kit.invoke(one());
  await kit.advance(200_000);
  expect(kit.deadLetters).toEqual([]);
  await kit.advance(100_000);
  await invoking;
  expect(kit.deadLetters).toMatchObject([{ error_name: 'TimeoutError' }]);
});

test('a handler that hangs times out on the virtual clock, on every try', async () => {
  const kit = testPipeline(consumer({ timeout: 300_000, process: () => new Promise(() => {}) }));
  await kit.invoke(one());
  await kit.drain();
  expect(kit.deadLetters).toMatchObject([{ error_name: 'TimeoutError', retry_count: 5 }]);
});

test('a handler that waits for something real is not taken to hang', async () => {
  const kit = testPipeline(consumer({ process: () => delay(1300) }));
  await kit.invoke(one());
  expect(kit.counts).toMatchObject({ processed: 1, retried: 0 });
});

test('a call that ignores its signal does not overwrite a later record of its key', async () => {
  const written: unknown[] = [];
  let slowCall: Promise<unknown> | undefined;
  function process({ value }: any) {
    if (slowCall) return void written.push(value);
    slowCall = delay(300).then(() => written.push(value));
    return slowCall;
  }
  const kit = testPipeline(consumer({ timeout: 40, process }));
  await kit.invoke(kafkaEvent([1, 2].map((value) => ({ key: 'a', value }))));
  await kit.drain();
  await slowCall;
  expect(written.at(-1)).toBe(2);
});
