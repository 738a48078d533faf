/** The handler of these tests. A record's `properties` are an earthquake's, and its other fields give orders. */
import { appendFileSync } from 'node:fs';
import { BusinessRuleError, consumer, json, RetryableError } from '../../../shared/entry/index.js';

const { EFFECTS_FILE, ALLOW_NEGATIVE } = process.env;

function thrown(kind) {
  const circular = { name: 'circular' };
  circular.self = circular;
  return { string: 'just a string', null: null, circular }[kind];
}

export const handler = consumer({
  value: json(),
  retry: { attempts: 3, delay: 1500, factor: 1, jitter: false },
  process({ value, partition, offset }, { attempt, publish }) {
    if (value.throw) throw thrown(value.throw);
    if (value.properties?.mag < 0 && !ALLOW_NEGATIVE)
      throw new BusinessRuleError(`negative magnitude ${value.properties.mag}`);
    if (value.properties?.mag >= 5 && attempt < 3) throw new RetryableError('the alerting service is busy');
    for (const output of value.publish ?? []) publish(output);
    appendFileSync(EFFECTS_FILE, `${partition}@${offset}\n`);
  },
});
