// It needs no server. It is here because a dozen deaths of a process take too long for the unit tests.
import { expect, test } from 'vitest';
import { runConsumer } from '../../support/run-consumer.js';

test('dlq run names the records that exit, fill memory and loop, and processes the other 997', async () => {
  const { code, json, deadLetters } = await runConsumer(
    `timeout: 1000, process({ value }) {
       if (value === '200') process.exit(3);
       if (value === '500') for (const kept = []; ; ) kept.push(Buffer.alloc(1 << 20, 1));
       if (value === '800') for (;;);
     }`,
    Array.from({ length: 1000 }, (_, index) => String(index + 1)),
    ['--memory', '256'],
  );
  expect(code).toBe(0);
  expect(json()).toMatchObject({ received: 1000, processed: 997, deadLettered: 3 });
  expect(
    deadLetters.map(({ source, error_type, error_message }) => [source.offset, error_type, error_message]),
  ).toEqual([
    ['200', 'POISON_MESSAGE', expect.stringContaining('exited with code 3')],
    ['500', 'POISON_MESSAGE', expect.stringContaining('ran out of memory')],
    ['800', 'POISON_MESSAGE', expect.stringContaining('hung')],
  ]);
});
