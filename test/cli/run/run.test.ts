import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { dlq, tempFolder } from '../../support/cli.js';
import { base64 } from '../../support/dead-letters.js';
import { runConsumer } from '../../support/run-consumer.js';

const EXAMPLE = 'functions/example-consumer.ts';

describe('dlq run', () => {
  test("accounts for every record of the example's events, with only the counts on stdout", async () => {
    const archive = ['--archive', `${tempFolder()}/new`, '--json'];
    const inputs = [
      'events/valid.json',
      'events/self-managed.json',
      'events/mixed.json',
      '--values',
      'events/values.jsonl',
    ];
    const { code, json, stderr } = await dlq(['run', EXAMPLE, ...inputs, ...archive]);
    expect(code).toBe(0);
    expect(json()).toMatchObject({ received: 20, processed: 11, filtered: 1, retried: 9, deadLettered: 8 });
    expect(stderr).toContain('c-102 belongs to sales (try 4)');
    const { causes } = (await dlq(['top', ...archive])).json();
    expect(causes.map(({ count, tier, step }) => `${count} ${tier} ${step}`).sort()).toEqual([
      '1 BUSINESS_RULE process',
      '1 SCHEMA_INVALID decode',
      '1 SCHEMA_INVALID validate',
      '1 TRANSIENT_EXHAUSTED enrich',
      '2 BUSINESS_RULE process',
      '2 UNKNOWN enrich',
    ]);
  });

  test('skips waits of hours, and keeps what is published', async () => {
    const published = `${tempFolder()}/published.jsonl`;
    const { json, deadLetters } = await runConsumer(
      `retry: { attempts: 2, delay: 3_600_000, factor: 1, maxDelay: 3_600_000, jitter: false },
       process({ value }, { publish }) {
         if (value === 'down') throw new RetryableError('down');
         publish({ topic: 'results', value, partition: () => 0 });
       }`,
      ['up', 'down'],
      ['--published', published],
    );
    expect(json()).toMatchObject({ processed: 1, retried: 2, deadLettered: 1, published: 1 });
    const [first, , last] = deadLetters[0].attempts.map(({ at }) => Date.parse(at));
    expect(last - first).toBeGreaterThanOrEqual(7_200_000);
    expect(JSON.parse(readFileSync(published, 'utf8'))).toMatchObject({
      topic: 'results',
      value: base64('up'),
    });
  });

  test('fails, with the counts so far, at a pause that only a person would end', async () => {
    const { code, json, stderr } = await runConsumer(
      `errorBudget: { count: 1 }, process({ value }) { if (value === 'bad') throw new Error('bad'); }`,
      ['bad', 'bad', ...Array.from({ length: 10_000 }, () => 'good')],
    );
    expect(code).toBe(1);
    expect(json()).toMatchObject({ received: 10_000, deadLettered: 2 });
    expect(stderr).toContain('The pipeline is paused (error-budget)');
  });

  test('fails for a handler that ignores the records', async () => {
    const folder = tempFolder();
    writeFileSync(`${folder}/plain.js`, 'exports.handler = async () => {};');
    const result = await dlq(['run', `${folder}/plain.js`, 'events/valid.json', '--archive', folder]);
    expect(result).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Export what consumer() returns'),
    });
  });

  test('runs nothing when a later file is wrong', async () => {
    const archive = `${tempFolder()}/archive`;
    const { code, stderr } = await dlq([
      'run',
      EXAMPLE,
      'events/mixed.json',
      'package.json',
      '--archive',
      archive,
    ]);
    expect([code, existsSync(archive)]).toEqual([1, false]);
    expect(stderr).toMatch(/^dlq: Cannot read package.json: .* is not Lambda's Kafka event/);
  });

  test.each([
    [[EXAMPLE, 'events/valid.json'], '--archive DIR'],
    [[EXAMPLE, '--archive', 'unused'], 'Give the records to run'],
  ])('wrong usage %j exits with 2', async (args, message) => {
    expect(await dlq(['run', ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });
});

test('dlq run names a record that kills the process, and counts its neighbours once', async () => {
  const { code, json, deadLetters } = await runConsumer(
    `process({ value }) { if (value === 'poison') void Promise.reject(new Error('forgotten')); }`,
    ['a', 'poison', 'b'],
  );
  expect(code).toBe(0);
  expect(json()).toMatchObject({ received: 3, processed: 2, deadLettered: 1 });
  expect(deadLetters).toMatchObject([
    {
      error_type: 'POISON_MESSAGE',
      error_message: expect.stringContaining('a rejection that nobody handled: forgotten'),
      source: { value: base64('poison') },
    },
  ]);
});
