/** Writes resources.json from a checkout of the release: npx tsx test/infra/released/record.ts CHECKOUT */
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { testStack } from '../../support/synth.js';
import { APPS, identities } from './apps.js';

const released = await import(resolve(process.argv[2], 'infra/index.ts'));
const stacks = Object.entries(APPS).map(([name, build]) => {
  const stack = testStack();
  build(stack, released);
  return [name, identities(stack)];
});
const file = new URL('resources.json', import.meta.url);
writeFileSync(file, `${JSON.stringify(Object.fromEntries(stacks), null, 2)}\n`);
