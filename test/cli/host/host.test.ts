import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HandlerHost } from '../../../cli/host/handler-host.js';
import { HangPolicy } from '../../../cli/host/hang-policy.js';
import { importUserModule } from '../../../cli/host/user-module.js';
import { LocalLambda } from '../../../shared/adapters/local/local-lambda.js';
import { kafkaEvent } from '../../../shared/entry/testing.js';
import { fakeTerminal, tempFolder } from '../../support/cli.js';

const PATIENTLY = { timeout: 60_000 };

function project(files, folder = realpathSync(tempFolder())) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    writeFileSync(`${folder}/${name}`, content);
  }
  return folder;
}

async function start(path) {
  const { terminal, output } = fakeTerminal();
  const host = await HandlerHost.start(path, terminal);
  onTestFinished(() => host.close());
  return { host, output, lambda: new LocalLambda(host.handler) };
}

describe("a user's module", () => {
  const packages = {
    'node_modules/old/index.js': "Object.assign(exports, { ['na' + 'me']: 'old' });",
    'node_modules/new/package.json': '{"type":"module","exports":"./main.js"}',
    'node_modules/new/main.js': "export default await Promise.resolve('new');",
    'lib/beside.txt': 'beside',
    'lib/read.ts': `import { readFileSync } from 'node:fs';
      export const texts: string[] = [new URL('beside.txt', import.meta.url), __dirname + '/beside.txt'].map((file) => readFileSync(file, 'utf8'));`,
  };

  test.each([
    [
      'a.ts',
      "import { name } from 'old'; import fresh from 'new'; export const answer = [name, await fresh];",
      ['old', 'new'],
    ],
    ['b.mjs', "export { texts as answer } from './lib/read.js';", ['beside', 'beside']],
    [
      'c.js',
      "exports.answer = [require('old').name, typeof require('kafka-lambda-dlq').consumer];",
      ['old', 'function'],
    ],
    [
      'd.cjs',
      "#!/usr/bin/env node\ntry { require('optional'); } catch { module.exports = { answer: 1 }; }",
      1,
    ],
    ['f.MJS', 'export const answer = 1;', 1],
    ['g.TS', 'export const answer: number = 1;', 1],
    ['h.CJS', 'exports.answer = 1;', 1],
    ['e.ts', Buffer.from("\ufeffexport const answer: string = 'é';\r\n", 'utf16le'), 'é'],
  ])('loads as it would when deployed: %s', async (name, source, answer) => {
    expect(await importUserModule(`${project({ ...packages, [name]: source })}/${name}`)).toMatchObject({
      answer,
    });
  });

  test("uses the project's own copy of this package", async () => {
    const folder = project({
      'node_modules/kafka-lambda-dlq/index.js': "exports.consumer = 'theirs';",
      'a.ts': "export { consumer } from 'kafka-lambda-dlq';",
    });
    expect(await importUserModule(`${folder}/a.ts`)).toEqual({ consumer: 'theirs' });
  });

  test.each([
    ['\nexport const handler = (;', /a\.ts:2:25: Unexpected ";"/],
    ["export { x as handler } from '@acme/not-installed/deep';", /npm install @acme\/not-installed$/],
    ["export * from 'kafka-lambda-dlq/arvo';", /Did you mean kafka-lambda-dlq\/avro\?/],
    ['export const main = () => {};', /it exports main, and no function named "handler"/],
    ["\nthrow new Error('TABLE is not set');", /TABLE is not set\n.*a\.ts:2/],
    ['process.exit(4);', /exited with code 4/],
  ])('that does not load is explained: %s', async (source, message) => {
    await expect(start(`${project({ 'a.ts': source })}/a.ts`)).rejects.toThrow(message);
  });
});

describe('the host', () => {
  const handler = `import { consumer, text } from 'kafka-lambda-dlq';
    import { word } from './word.js';
    export const handler = consumer({ value: text(), timeout: 5000, process({ value }) {
      if (value === 'exit') process.exit(1);
      if (value === 'slow') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
      else console.log(word);
    } });`;

  test('changes code only on a reload that works', async () => {
    const folder = project({ 'handler.ts': handler, 'word.ts': "export const word = 'one';" });
    const { host, lambda, output } = await start(`${folder}/handler.ts`);
    expect(host.files.toSorted()).toEqual([`${folder}/handler.ts`, `${folder}/word.ts`]);
    expect(host.details).toEqual({ timeout: 5000 });

    project({ 'word.ts': 'export const word = ' }, folder);
    await expect(host.reload()).rejects.toMatchObject({ code: 'HANDLER_NOT_LOADED' });
    await expect(lambda.invoke(kafkaEvent([{ value: 'exit' }]))).rejects.toMatchObject({
      code: 'PROCESS_DIED',
    });
    await lambda.deliver(kafkaEvent([{ value: 'x', offset: 1 }]));
    await expect.poll(() => output.stderr, PATIENTLY).toMatch(/code 1\.\none\n$/);

    project({ 'word.ts': "export const word = 'two';" }, folder);
    await host.reload();
    await lambda.deliver(kafkaEvent([{ value: 'x', offset: 2 }]));
    await expect.poll(() => output.stderr, PATIENTLY).toMatch(/\none\ntwo\n$/);
  });

  test('restarts to stop a call that ignores its signal, and runs nothing twice for it', async () => {
    const folder = project({
      'handler.ts': `import { appendFileSync } from 'node:fs';
        import { consumer } from 'kafka-lambda-dlq';
        let endSlowCall = () => {};
        export const handler = consumer({
          timeout: 500,
          async process({ value }, { attempt }) {
            if (value === 'placed' && attempt === 1) await new Promise((resolve) => { endSlowCall = resolve; });
            appendFileSync(__dirname + '/table', value + ' ');
            if (value === 'paid') endSlowCall();
          },
        });`,
    });
    const { lambda, output } = await start(`${folder}/handler.ts`);
    const records = [
      { key: 'a', value: 'placed' },
      { key: 'b', value: 'other' },
      { key: 'a', value: 'paid' },
    ];
    await lambda.deliver(kafkaEvent(records.map(({ key, value }) => ({ key, value: `"${value}"` }))));
    await lambda.drain();
    expect(readFileSync(`${folder}/table`, 'utf8')).toBe('other placed paid ');
    expect(lambda.counts).toMatchObject({ received: 3, processed: 3 });
    expect(output.stderr).toContain('was restarted');
  });

  test('does not take a long batch of synchronous work for a hang', async () => {
    const folder = project({ 'handler.ts': handler, 'word.ts': "export const word = '';" });
    const { lambda } = await start(`${folder}/handler.ts`);
    await lambda.invoke(kafkaEvent(Array.from({ length: 60 }, () => ({ value: 'slow' }))));
    expect(lambda.counts.processed).toBe(60);
  });
});

test('of the crashes that prove a looping record to be poison, one waits out its whole timeout', () => {
  const policy = new HangPolicy(30_000);
  const waits = [false, false, true, true, false, true, true].map((isAlone) => {
    const silenceLimit = policy.silenceLimit(isAlone);
    policy.hung(isAlone);
    return silenceLimit / 1000;
  });
  expect(waits).toEqual([30, 2, 30, 2, 2, 30, 2]);
});
