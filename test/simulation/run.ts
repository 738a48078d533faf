/** `npm run simulate [-- COUNT [FIRST]]` */
import { judgeSeed } from './simulate.js';

const [count = 10_000, first = 1] = process.argv.slice(2).map(Number);
if (![count, first].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('Usage: npm run simulate -- [COUNT [FIRST_SEED]]');
  process.exit(2);
}

let failed = 0;
for (let seed = first; seed < first + count; seed++) {
  const [finding, ...others] = await judgeSeed(seed);
  if (finding) {
    failed++;
    const more = others.length > 0 ? ` (and ${others.length} more)` : '';
    console.log(
      `Seed ${seed}: ${finding.fault}: ${finding.detail}${more}. Repeat it: npm run simulate -- 1 ${seed}`,
    );
  }
  if ((seed - first + 1) % 1000 === 0) console.error(`${seed - first + 1} seeds…`);
}
console.log(`${count - failed} of ${count} seeds were clean.`);
process.exitCode = failed > 0 ? 1 : 0;
