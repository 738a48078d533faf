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

test('reads few stack traces of one cause, and each record still has its own message and cause', () => {
  const describe = describer();
  let reads = 0;
  const counted = (error: Error) => {
    const { stack } = error;
    return Object.defineProperty(error, 'stack', { get: () => ++reads && stack });
  };
  const errors = times(1000, (index) =>
    counted(new Error(`order ${index} failed`, { cause: counted(fromStore(`row ${index} is locked`)) })),
  );
  const stacks = errors.map((error) => describe(error).stack);
  expect(reads).toBeLessThan(50);
  expect(stacks).toEqual(errors.map((error) => describeError(error, undefined).stack));
});

test('does not share frames between places that throw one message, or between bugs', () => {
  const mixed = describer();
  const stacks = times(100, (index) => mixed((index % 3 ? fromStore : fromCache)('not found')).stack);
  expect(stacks[98]).toContain('fromStore');
  expect(stacks[99]).toContain('fromCache');

  const bugs = describer();
  times(100, () => bugs(fromStore("Cannot read 'a'", TypeError)));
  expect(bugs(fromCache("Cannot read 'b'", TypeError)).stack).toContain('fromCache');
});

test("text that a library adds to one record's trace never reaches another's", () => {
  const describe = describer();
  const stacks = times(100, (index) => {
    const error = fromStore('failed');
    error.stack += `\nfor customer ${index}`;
    return describe(error).stack;
  });
  expect(stacks[99]).toMatch(/customer 99$/);
});

test('a shared trace is redacted too', () => {
  const describe = describer((text) => text.replace(/\d{16}/g, '#'));
  const last = times(100, (index) => describe(fromStore(`card ${4111111111111000 + index}`))).at(-1);
  expect(last?.stack).toMatch(/^Error: card #\n/);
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
