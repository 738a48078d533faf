import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { App } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { afterAll, expect, it, vi } from 'vitest';
import { bundleHandler } from '../../infra/bundling/handler-code.js';
import { readSettings } from '../../shared/deployment/settings.js';
import { render } from '../support/iam.js';
import { addPipeline, EXAMPLE_ENTRY, testStack } from '../support/synth.js';

// The stack tests run the package's own functions; here they would only cost time.
vi.mock('../../infra/bundling/prebundled.js', () => ({ BUNDLES_FOLDER: '', bundleFunctions: () => {} }));

const folder = mkdtempSync(join(tmpdir(), 'handler-code-'));
afterAll(() => rmSync(folder, { recursive: true }));

function write(name: string, text: string) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

function bundle(entry: string) {
  const outdir = mkdtempSync(join(folder, 'out-'));
  bundleHandler(entry, 'handler', {}, outdir);
  return outdir;
}

function call(outdir: string) {
  const script = `import(${JSON.stringify(pathToFileURL(join(outdir, 'index.mjs')))}).then((m) => console.log(m.handler()))`;
  return execFileSync(process.execPath, ['--input-type=module', '-e', script]).toString().trim();
}

function codeVersions(props) {
  const stack = testStack({ 'aws:cdk:bundling-stacks': ['**'] });
  addPipeline(stack, props);
  const handlers = Template.fromStack(stack).findResources('AWS::Lambda::Function', {
    Properties: { Handler: 'index.handler' },
  });
  return Object.values(handlers).map(
    ({ Properties }) =>
      readSettings({ DLQ_SETTINGS: render(Properties.Environment.Variables.DLQ_SETTINGS) }).codeVersion,
  );
}

it('keeps every SDK out of the files that a cold start loads', () => {
  const outdir = bundle(EXAMPLE_ENTRY);
  const text = (name: string) => readFileSync(join(outdir, name), 'utf8');
  const loaded = new Set(['index.mjs']);
  for (const name of loaded) {
    for (const [, imported] of text(name).matchAll(/(?:from|import) "\.\/([^"]+)"/g)) loaded.add(imported);
  }
  const sdks = (names: Iterable<string>) =>
    [
      ...new Set(
        [...names].flatMap(
          (name) => text(name).match(/(?<=node_modules\/)(@aws-sdk|@smithy|kafkajs)/g) ?? [],
        ),
      ),
    ].sort();
  expect(sdks(loaded)).toEqual([]);
  expect(sdks(readdirSync(outdir))).toEqual(['@aws-sdk', '@smithy', 'kafkajs']);
});

it('runs a CommonJS handler, and an ES module that declares its own require', () => {
  const commonJs = write('old.cjs', 'exports.handler = () => require("node:path").isAbsolute(__dirname);');
  const modern = write(
    'new.mjs',
    'import { createRequire } from "node:module"; const require = createRequire(import.meta.url); export const handler = () => typeof require;',
  );
  expect([call(bundle(commonJs)), call(bundle(modern))]).toEqual(['true', 'function']);
});

it("names the handler's own lines in a failure's stack trace, by the same paths wherever it was bundled", () => {
  const describe = JSON.stringify(join(import.meta.dirname, '../../shared/failure/describe.ts'));
  const lines = [
    `import { describeError } from ${describe};`,
    'type Unused = string;',
    'const charge = () => new Error("declined");',
    'export const handler = () => describeError(charge(), undefined).stack;',
  ];
  const entry = write('traced.ts', lines.join('\n'));
  const [first, second] = [bundle(entry), bundle(entry)];
  expect(call(first)).toMatch(/at charge \(\S*traced\.ts:3:22\)\n.*handler \(\S*traced\.ts:4:/);
  const map = (outdir: string) => readFileSync(join(outdir, 'index.mjs.map'), 'utf8');
  expect(map(first)).toBe(map(second));
  expect(JSON.parse(map(first)).sources).toContain('shared/failure/describe.ts');
});

it.each([
  ['export const main = 1;', /No matching export .* "handler"/],
  ['export const handler = (;', /broken\.ts:1: /],
  ['export { handler } from "not-installed";', /Could not resolve "not-installed"/],
])('says at synth why %s cannot be deployed', (text, message) => {
  expect(() => bundle(write('broken.ts', text))).toThrow(message);
});

it('gives both functions one code version, which changes with the code and only with it', () => {
  const entry = write('versioned.ts', 'export { handler } from "./imported.js";');
  write('imported.ts', 'export const handler = () => 1;');
  const [consumer, retry] = codeVersions({ entry });
  expect(consumer).toMatch(/^[0-9a-f]{12}$/);
  expect(retry).toBe(consumer);
  expect(codeVersions({ entry, memorySize: 512 })[0]).toBe(consumer);
  write('imported.ts', 'export const handler = () => 2;');
  expect(codeVersions({ entry })[0]).not.toBe(consumer);
});

it('hands options that need more than esbuild to NodejsFunction, with one code version still', () => {
  const mark = join(folder, 'hook-ran');
  const commandHooks = {
    beforeInstall: () => [],
    beforeBundling: () => [],
    afterBundling: () => [`echo once >> "${mark}"`],
  };
  const entry = join(import.meta.dirname, '../../shared/base/limits.ts');
  const [consumer, retry] = codeVersions({ entry, bundling: { commandHooks } });
  expect(retry).toBe(consumer);
  expect(readFileSync(mark, 'utf8').trim()).toBe('once');
});

it('synthesizes into the folder that is removed when the test run ends', () => {
  expect((testStack().node.root as App).outdir).toMatch(/dlq-unit-\w+.cdk\.out/);
});
