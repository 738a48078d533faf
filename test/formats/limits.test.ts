import { expect, test } from 'vitest';
import { COSTLY_VALUES } from '../support/costly-values.js';
import { runCostlyValues } from '../support/small-process.js';

test('each costly value is dead-lettered within a small heap, and its neighbours are processed', async () => {
  const { results } = await runCostlyValues();
  const error_message = expect.stringMatching(
    /claims more|deeper than|inflates to over|has over|cut off|past the limit/,
  );
  expect(results).toMatchObject(
    COSTLY_VALUES.map(({ name }) => ({
      name,
      processed: 2,
      failures: [{ tier: 'SCHEMA_INVALID', offset: '1', error_message }],
    })),
  );
});
