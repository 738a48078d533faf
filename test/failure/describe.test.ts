import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { describeError, failureDescriber } from '../../shared/failure/describe.js';

function describer(redact?: (text: string) => string) {
  const describe = failureDescriber(redact);
  return (error: unknown) => describe(error, 'UNKNOWN_FAILURE', 'process');
}

const fromStore = (message: string, Type = Error) => new Type(message);
const fromCache = (message: string, Type = Error) => new Type(message);
const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

test('keeps the fingerprints that are already in archives', () => {
  const errors = [
    new Error('no such order 17'),
    Object.assign(new Error('relation "orders" does not exist'), { code: '42P01', severity: 'ERROR' }),
    new Error('long '.repeat(6000)),
    'text',
  ];
  expect(errors.map((error) => describer()(error).fingerprint)).toEqual([
    'a43ba72c',
    '72552841',
    'eea058d1',
    'bd79edd6',
  ]);
});

test('free text in code is not stored, since redact() does not see it', () => {
  expect(
    describeError(Object.assign(new Error('no'), { code: 'ann@example.com is unknown' }), undefined).code,
  ).toBeUndefined();
});

test('every error has its own trace, however many of its kind came before', () => {
  const describe = describer();
  times(100, (index) => describe(fromStore(`order ${index} not found`)));
  const { stack } = describe(fromCache('order 100 not found'));
  expect(stack).toMatch(/^Error: order 100 not found\n {4}at fromCache/);
  expect(stack).not.toContain('fromStore');
});

test('a trace has the errors that a client carries, and a cause that is text', () => {
  const originalError = Object.assign(fromStore('locked'), { cause: 'by a backup' });
  const { stack } = describer()(Object.assign(new Error('failed'), { originalError }));
  expect(stack).toMatch(/\nCaused by: Error: locked\n {4}at fromStore.*\nCaused by: by a backup$/s);
});

test('a cause is its innermost error', () => {
  const of = (outer: string, inner: string) =>
    describer()(new Error(outer, { cause: new Error(inner) })).fingerprint;
  expect(of('could not save ann', 'no disk')).toBe(of('could not save bo', 'no disk'));
  expect(of('could not save', 'no disk')).not.toBe(of('could not save', 'no table'));
});

test('a trace is redacted, with its causes', () => {
  const describe = describer((text) => text.replace(/\d{16}/g, '#'));
  const { stack } = describe(new Error('card 4111111111111111', { cause: fromStore('4111111111111111?') }));
  expect(stack).toMatch(/^Error: card #\n.*Caused by: Error: #\?/s);
});

test.each([
  ['postgres://app:hunter2@db:5432/shop', 'postgres://app:***@db:5432/shop'],
  ['redis://:hunter2@cache', 'redis://:***@cache'],
  ['mongodb+srv://app:hun@ter/2#x@db/shop', 'mongodb+srv://app:***@db/shop'],
  ['smtp://ann@example.com:hunter2@mail', 'smtp://ann@example.com:***@mail'],
  ['amqp://app:123456@[::1]:5672', 'amqp://app:***@[::1]:5672'],
  [
    '{"url":"https://a:hunter2@api","by":"ann@example.com"}',
    '{"url":"https://a:***@api","by":"ann@example.com"}',
  ],
  [
    'jdbc:postgresql://db/shop?user=app&password=hun@ter2&ssl=true',
    'jdbc:postgresql://db/shop?user=app&password=***&ssl=true',
  ],
  ['sqlserver://db:1433;user=sa;Password=hunter2', 'sqlserver://db:1433;user=sa;Password=***'],
  ['https://api/v1?access_token=hunter2&page=2', 'https://api/v1?access_token=***&page=2'],
  ['https:\\/\\/app:hunter2@api\\/v1', 'https:\\/\\/app:***@api\\/v1'],
  ['https://proxy/?to=redis%3A%2F%2Fapp%3Ahunter2%40db', 'https://proxy/?to=redis%3A%2F%2Fapp%3A***%40db'],
  ['https://tok_hunter2hunter2hunter2@git/shop', 'https://***@git/shop'],
  ['host=db user=app password=hunter2 dbname=shop', 'host=db user=app password=*** dbname=shop'],
  ["host=db password='hun ter2' port=5432", 'host=db password=*** port=5432'],
  ['Server=db;Password="hun;ter2";Uid=sa', 'Server=db;Password=***;Uid=sa'],
  ['Driver={x};PWD={hun;ter2};UID=sa', 'Driver={x};PWD=***;UID=sa'],
  ['ssh://git@host/shop', 'ssh://git@host/shop'],
  ['https://api:8443/users/ann@example.com', 'https://api:8443/users/ann@example.com'],
  ['http://[::1]:80/@ann and mailto:bo@example.com', 'http://[::1]:80/@ann and mailto:bo@example.com'],
])('no password in a URL is kept: %s', (url, kept) => {
  const { message, stack } = describer()(new Error(`cannot reach ${url}`, { cause: new Error(url) }));
  expect(message).toBe(`cannot reach ${kept}`);
  expect(stack).toContain(`Caused by: Error: ${kept}\n`);
  expect(stack).not.toMatch(/ter2|123456/);
  expect(describer()({ url }).message).not.toMatch(/ter2|123456/);
});

test('a password is hidden before the message is cut in the middle of it', () => {
  const { message } = describer()(new Error(`${'x'.repeat(1975)} postgres://app:hunter2hunter2@db`));
  expect(message).not.toContain('hunt');
});

test('a long message leaves room in the trace for its own end and for the frames', () => {
  const { stack } = describeError(fromStore(`insert ${'($1), '.repeat(5000)} - value too long`), undefined);
  expect(stack).toMatch(/^Error: insert .*….* - value too long\n {4}at fromStore/);
});

test('10,000 failures with 27 KB messages fit a 256 MB heap', async () => {
  const contents = `
    import { failureDescriber } from '../../shared/failure/describe.js';
    const describe = failureDescriber(undefined);
    const kept = [];
    for (let index = 0; index < 10_000; index++) {
      const message = Buffer.from(index + 'ж '.repeat(13_500)).toString();
      kept.push(describe(new Error(message), 'UNKNOWN_FAILURE', 'process'));
    }
    gc();
    console.log(process.memoryUsage().heapUsed / 2 ** 20, kept.length);`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: import.meta.dirname },
    bundle: true,
    platform: 'node',
    write: false,
  });
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--max-old-space-size=256',
    '--expose-gc',
    '-e',
    outputFiles[0].text,
  ]);
  // The rest is for the batch itself and its dead letters.
  expect(Number.parseFloat(stdout)).toBeLessThan(100);
});
