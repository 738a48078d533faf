/** `npx tsx bench/synth.ts`: how long 25 pipelines on one platform take to synthesize, with each handler bundled. */
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { addCompany, idleCost } from '../test/support/company.js';

// The tests' helpers turn off CDK's own validation, which a user's synth pays for.
process.env.CDK_VALIDATION = 'true';

const outdir = mkdtempSync(join(tmpdir(), 'synth-'));
const app = new App({ outdir });
addCompany(new Stack(app, 'First', { env: { account: '111122223333', region: 'us-east-1' } }));
const { stacks } = app.synth();
console.log(`${(performance.now() / 1000).toFixed(1)} s since the process started`);
for (const { stackName, template, templateFullPath } of stacks) {
  const kilobytes = Math.round(statSync(templateFullPath).size / 1000);
  console.log(`${stackName}: ${Object.keys(template.Resources).length} resources, ${kilobytes} KB`);
}
console.log(`$${idleCost(stacks.map(({ template }) => template)).toFixed(2)} a month while idle`);
rmSync(outdir, { recursive: true });
