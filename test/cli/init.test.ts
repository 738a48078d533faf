/** What `dlq init` decides. test/package runs what it writes. */
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { dlq, tempFolder } from '../support/cli.js';

const PIPELINE_FILES = [
  'src/orders.ts',
  'test/orders-handler.test.ts',
  'events/orders.json',
  'lib/orders-pipeline-stack.ts',
];

const CDK_APP = {
  'package.json': JSON.stringify({
    scripts: { test: 'jest' },
    dependencies: { 'aws-cdk-lib': '2', constructs: '10', 'kafka-lambda-dlq': 'file:../a.tgz' },
    devDependencies: { '@swc/jest': '0', 'aws-cdk': '2' },
  }),
  'cdk.json': '{ "app": "npx tsc && npx tsx bin/shop.ts" }',
  'tsconfig.json': '{}',
  'bin/shop.ts': 'const app = new cdk.App();',
};

function folderWith(files: Record<string, string | Buffer> = {}) {
  const folder = tempFolder();
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), contents);
  }
  return folder;
}

async function init(folder, ...args) {
  const { written, kept, steps } = (await dlq(['init', folder, '--json', ...args])).json();
  const read = (path) => readFileSync(join(folder, path), 'utf8');
  const commands = steps.flatMap((step) => step.commands ?? []);
  return { written, kept, read, commands, add: steps.find((step) => step.add)?.add };
}

test('overwrites nothing, and writes through no link', async () => {
  const mine = {
    'src/orders.ts': 'mine',
    'package.json': '{}',
    '.gitignore': 'x',
    'tsconfig.json': '// mine',
  };
  const folder = folderWith(mine);
  mkdirSync(join(folder, 'events'));
  symlinkSync(join(folder, 'elsewhere'), join(folder, 'events/orders.json'));

  const { kept, read } = await init(folder);
  expect(kept.sort()).toEqual([...Object.keys(mine), 'events/orders.json'].sort());
  for (const [path, text] of Object.entries(mine)) expect(read(path)).toBe(text);
  expect(existsSync(join(folder, 'elsewhere'))).toBe(false);

  const again = await dlq(['init', folder]);
  expect(again).toMatchObject({ code: 0, stderr: expect.stringContaining('--name') });
  expect(again.stdout).not.toContain('wrote');
});

test('never sends the user to a registry for this package', async () => {
  const { commands } = await init(join(tempFolder(), "new folder's"));
  expect(commands[0]).toMatch(/^cd '.*new folder'\\''s'$/);
  expect(commands[1]).toMatch(/^npm pack /);
  expect(commands.filter((line) => /^npm install.*kafka-lambda-dlq/.test(line))).toEqual([
    expect.stringMatching(/^npm install \.\/kafka-lambda-dlq-[\d.]+\.tgz$/),
  ]);
});

test.each([
  ['UTF-8', (text) => text],
  ['a byte-order mark', (text) => `\uFEFF${text}\r\n`],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
])('adds only the pipeline to a CDK app whose files are saved with %s', async (_, save) => {
  const saved = Object.entries(CDK_APP).map(([path, text]) => [path, save(text)]);
  const { written, commands, add } = await init(folderWith(Object.fromEntries(saved)));
  expect(written).toEqual(PIPELINE_FILES);
  expect(commands.slice(1, 3)).toEqual(['npm install zod', 'npx jest test/orders-handler.test.ts']);
  expect(add).toEqual({
    file: 'bin/shop.ts',
    lines: [
      "import { OrdersPipelineStack } from '../lib/orders-pipeline-stack';",
      "new OrdersPipelineStack(app, 'OrdersPipelineStack');",
    ],
  });
});

test('a second pipeline joins the app of the first', async () => {
  const folder = folderWith();
  await init(folder);
  expect((await init(folder)).add).toBeUndefined();
  const { written, add } = await init(folder, '--name', 'card-payments');
  expect(written).toHaveLength(PIPELINE_FILES.length);
  expect(add.file).toBe('bin/orders-pipeline.ts');
  expect(add.lines[0]).toBe(
    "import { CardPaymentsPipelineStack } from '../lib/card-payments-pipeline-stack.js';",
  );
});

test('gives the stack an app of its own beside a CDK app in another language', async () => {
  const { written, commands } = await init(folderWith({ 'cdk.json': '{ "app": "python3 app.py" }' }));
  expect(written).toContain('bin/orders-pipeline.ts');
  expect(commands).toContain('npx cdk deploy --app "npx tsx bin/orders-pipeline.ts"');
});

test.each([
  [{ devDependencies: { vitest: '4' } }, "from 'vitest'", 'npx vitest run'],
  [{ devDependencies: { 'ts-jest': '29' } }, 'jest.spyOn', 'npx jest'],
  [{ devDependencies: { jest: '30' }, scripts: { test: 'jest' } }, "from 'node:test'", 'npx tsx --test'],
])('writes the test for the runner that %j can run', async (manifest, inTest, command) => {
  const { read, commands } = await init(folderWith({ 'package.json': JSON.stringify(manifest) }));
  expect(read('test/orders-handler.test.ts')).toContain(inTest);
  expect(commands).toContain(`${command} test/orders-handler.test.ts`);
});

test.each(['2fa', 'a--b_', 'class'])('writes valid TypeScript for the name %s', async (name) => {
  const { written, read } = await init(folderWith(), '--name', name);
  const sources = written.filter((path) => path.endsWith('.ts'));
  expect(sources).toHaveLength(4);
  for (const path of sources) expect(() => transformSync(read(path), { loader: 'ts' })).not.toThrow();
});

test.each([
  [{}, ['--name', '../up'], 2, 'it should be up to 48 letters'],
  [{}, ['--name', "it's"], 2, 'it should be up to 48 letters'],
  [{ 'package.json': '{ "a": 1, }' }, [], 1, 'package.json cannot be read as JSON'],
  [{ 'cdk.json': 'null' }, [], 1, 'cdk.json cannot be read as JSON'],
  [{ src: 'a file' }, [], 1, 'src is not a folder'],
])('with %j and %j it names the cause and writes nothing', async (files, args, code, message) => {
  const folder = folderWith(files);
  expect(await dlq(['init', folder, ...args])).toMatchObject({
    code,
    stderr: expect.stringContaining(message),
  });
  expect(readdirSync(folder)).toEqual(Object.keys(files));
});
