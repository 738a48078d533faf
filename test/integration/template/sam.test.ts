/** No emulator runs SAM, so its own translator expands the example, and cfn-lint reads all that was written. */
import { execFile } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { dlq } from '../../support/cli.js';
import { EXAMPLE_ENTRY } from '../../support/synth.js';
import { pythonEnvironment, run, scratchFolder } from '../rig/index.js';

/** `sam deploy` uploads local paths before the translator runs, so they are replaced here. */
const EXPAND = `
import json, sys, yaml
from samtranslator.translator.transform import transform
app = yaml.safe_load(open(sys.argv[1]))
for resource in app["Resources"].values():
    for name, uploaded in [("CodeUri", "s3://assets/code.zip"), ("Location", "https://s3.amazonaws.com/assets/t.json")]:
        if name in resource["Properties"]: resource["Properties"][name] = uploaded
class Policies:
    def load(self): return {}
print(json.dumps(transform(app, {}, Policies())))`;

/** CDK's DependsOn that a reference already implies, and a path that only `sam deploy` can upload. */
const EXPECTED = ['W3005', 'W3002'];

const folder = scratchFolder('sam');
const KINDS = {
  bundled: [EXAMPLE_ENTRY, '--env', 'TABLE_NAME'],
  own: ['--own-function', '--timeout', '60s', '--source', 'self-managed', '--auth', 'scram', '--root-ca'],
};
let bin: string;

process.env.CDK_VALIDATION = 'false';

beforeAll(async () => {
  bin = await pythonEnvironment('sam', ['cfn-lint==1.64.0', 'aws-sam-translator==1.115.0']);
  for (const [kind, args] of Object.entries(KINDS)) {
    const { code, stderr } = await dlq([
      'template',
      ...args,
      '--name',
      'orders',
      '--out',
      join(folder, kind),
    ]);
    expect(code, stderr).toBe(0);
  }
});

afterAll(() => rmSync(folder, { recursive: true, force: true }));

test.each(Object.keys(KINDS))(
  'the SAM example with the %s function gives its nested stack each parameter',
  async (kind) => {
    process.env.AWS_DEFAULT_REGION = 'us-east-1';
    const expanded = await run(join(bin, 'python'), ['-c', EXPAND, join(folder, kind, 'sam-example.yaml')]);
    writeFileSync(join(folder, kind, 'expanded.json'), expanded);
    const { Pipeline, ...others } = JSON.parse(expanded).Resources;
    const nested = JSON.parse(readFileSync(join(folder, kind, 'sam-pipeline.json'), 'utf8'));
    expect(Pipeline.Type).toBe('AWS::CloudFormation::Stack');
    expect(Object.keys(Pipeline.Properties.Parameters).sort()).toEqual(Object.keys(nested.Parameters).sort());
    expect(Object.keys(others)).toEqual(kind === 'own' ? ['Handler', 'HandlerRole'] : []);
    const code = Object.values<any>(nested.Resources).flatMap(({ Properties }) => Properties?.Code ?? []);
    expect(new Set(code.map((path) => existsSync(join(folder, kind, path))))).toEqual(new Set([true]));
  },
);

test('cfn-lint finds no fault', async () => {
  const files = [
    'bundled/template.json',
    'own/sam-pipeline.json',
    'bundled/expanded.json',
    'own/expanded.json',
    'own/sam-example.yaml',
  ];
  const args = ['--format', 'parseable', '--ignore-checks', ...EXPECTED, '--template', ...files];
  const linting = promisify(execFile)(join(bin, 'cfn-lint'), args, { cwd: folder });
  const { code = 0, stdout, stderr } = await linting.catch((failed) => failed);
  expect({ code, output: stdout + stderr }).toEqual({ code: 0, output: '' });
});
