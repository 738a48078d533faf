/** How long the pipeline takes to dead-letter values that are made to be costly, in a process of 256 MB. */
import { PROCESS_MEGABYTES, runCostlyValues } from '../test/support/small-process.js';

const { results, peakMegabytes } = await runCostlyValues();
console.log('| Value | Dead-lettered in | Neighbours processed |\n|---|---|---|');
for (const { name, milliseconds, processed, failures } of results) {
  const outcome = failures.length === 1 ? `${Math.round(milliseconds)} ms` : 'not dead-lettered';
  console.log(`| ${name} | ${outcome} | ${processed} of 2 |`);
}
console.log(`\nPeak memory over all of them: ${Math.round(peakMegabytes)} MB of ${PROCESS_MEGABYTES}.`);
