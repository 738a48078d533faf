/** Writes a release's resources from a checkout of it: npx tsx test/infra/released/record.ts RELEASE CHECKOUT */
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { testStack } from '../../support/synth.js';
import { APPS, identities } from './apps.js';

const [release, checkout] = process.argv.slice(2);
const released = await import(resolve(checkout, 'infra/index.ts'));
const stacks = Object.entries(APPS[release]).map(([name, build]) => {
  const stack = testStack();
  build(stack, released);
  return [name, identities(stack)];
});
const file = new URL(`${release}.json`, import.meta.url);
writeFileSync(file, `${JSON.stringify(Object.fromEntries(stacks), null, 2)}\n`);
