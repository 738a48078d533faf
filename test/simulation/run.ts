/** `npm run simulate -- [COUNT [FIRST]] [--exactly-once] [--shrink]` */
import { parseArgs } from 'node:util';
import { bundledSimulation } from './bundled.js';
import { randomScenarios } from './random-scenario.js';
import { shrink } from './shrink.js';
import { storyOf } from './story.js';

const { values, positionals } = parseArgs({
  options: { 'exactly-once': { type: 'boolean' }, shrink: { type: 'boolean' } },
  allowPositionals: true,
});
const [count = 10_000, first = 1] = positionals.map(Number);
if (![count, first].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('Usage: npm run simulate -- [COUNT [FIRST_SEED]] [--exactly-once] [--shrink]');
  process.exit(2);
}

const { judge, simulate } = await bundledSimulation();
const exactlyOnce = values['exactly-once'];

let failed = 0;
for (let seed = first; seed < first + count; seed++) {
  const runs = [];
  for (const scenario of randomScenarios(seed, { exactlyOnce }))
    runs.push({ scenario, findings: await judge(scenario) });
  const {
    scenario,
    findings: [finding, ...others],
  } = runs.find(({ findings }) => findings.length > 0) ?? runs[0]!;
  if ((seed - first + 1) % 1000 === 0) console.error(`${seed - first + 1} seeds…`);
  if (!finding) continue;
  failed++;
  console.log(
    `Seed ${seed}: ${finding.fault}: ${finding.detail}${others.length > 0 ? ` (and ${others.length} more)` : ''}`,
  );
  if (!values.shrink) continue;
  const least = await shrink(scenario, async (simpler) =>
    (await judge(simpler)).some(({ fault }) => fault === finding.fault),
  );
  const { history, environment } = await simulate(least);
  const findings = (await judge(least)).map(({ fault, detail }) => `${fault}: ${detail}`);
  console.log([...storyOf(least, history, environment.logs), ...findings].join('\n'));
}
console.log(`${count - failed} of ${count} seeds were clean.`);
if (failed > 0 && !values.shrink)
  console.log(
    `To see one at its smallest: npm run simulate -- 1 SEED --shrink${exactlyOnce ? ' --exactly-once' : ''}`,
  );
process.exitCode = failed > 0 ? 1 : 0;
