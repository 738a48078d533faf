/** A program: hands each costly value to the pipeline between two healthy ones, and prints what happened as JSON. */

import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { consumer } from '../../shared/wiring/consumer.js';
import { COSTLY_VALUES } from './costly-values.js';

const results = [];
for (const { name, format, healthy, costly } of COSTLY_VALUES) {
  const kit = testPipeline(consumer({ value: format(), process() {} }));
  const event = kafkaEvent([healthy, costly(), healthy].map((value) => ({ value })));
  const start = performance.now();
  await kit.invoke(event);
  const milliseconds = performance.now() - start;
  const failures = kit.deadLetters.map(({ tier, error_message, source }) => ({
    tier,
    error_message,
    offset: source.offset,
  }));
  results.push({ name, milliseconds, processed: kit.counts.processed, failures });
}
console.log(JSON.stringify({ results, peakMegabytes: process.resourceUsage().maxRSS / 1024 }));
