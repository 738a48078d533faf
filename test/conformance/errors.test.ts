import { expect, test } from 'vitest';
import { consumer } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { rebuildError } from '../failure/rebuild-error.js';
import { filesIn, linesOf } from './data.js';

/** Each file is named for what its errors are: `transient.jsonl` or `permanent.jsonl`. */
const SAMPLES = filesIn('errors')
  .filter((file) => file.endsWith('.jsonl'))
  .flatMap((file) =>
    linesOf(file).map((line) => ({ ...JSON.parse(line), retried: file.includes('transient') })),
  );

test('there are samples', () => expect(SAMPLES.length).toBeGreaterThan(40));

test.each(SAMPLES)('$client, $fault: retried is $retried', async ({ error, retried }) => {
  const kit = testPipeline(
    consumer({
      process(_record, { attempt }) {
        if (attempt === 1) throw rebuildError(error);
      },
    }),
  );
  await kit.invoke(kafkaEvent([{ value: {} }]));
  await kit.drain();
  expect(kit.counts).toMatchObject({ processed: retried ? 1 : 0, deadLettered: retried ? 0 : 1 });
});
