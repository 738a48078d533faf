import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { json } from '../../shared/formats/json.js';
import { jsonParser } from '../../shared/formats/json-parse.js';
import { raw } from '../../shared/formats/raw.js';
import { text } from '../../shared/formats/text.js';
import { causeOf, confluentFrame, decode, failure, glueFrame, hex } from '../support/formats.js';

const ORDER = '{"id":"é-1","lines":[{"qty":-2.5e3,"gift":true,"note":null}],"memo":"a\\"b\\u00e9😀"}';

describe('json', () => {
  test('reads a file as Windows saves it, with no promise', () => {
    const saved = `\ufeff${JSON.stringify(JSON.parse(ORDER), null, 2).replaceAll('\n', '\r\n')}\r\n\r\n`;
    expect(decode(json(), saved)).toEqual(JSON.parse(ORDER));
  });

  test('gives integers past 2^53 exactly, and leaves every other value alone', () => {
    const format = json();
    const source =
      '\ufeff{"é":9007199254740993,"safe":9007199254740991,"edge":9007199254740992,"list":[-18446744073709551617,1e300,' +
      '9007199254740993.5],"text":"9007199254740993","__proto__":9007199254740995}';
    // The second time it takes the path for a run of such records.
    for (const value of [decode(format, source), decode(format, source)]) {
      expect(Object.entries(value)).toEqual([
        ['é', 9007199254740993n],
        ['safe', 9007199254740991],
        ['edge', 9007199254740992n],
        ['list', [-18446744073709551617n, 1e300, '9007199254740993.5']],
        ['text', '9007199254740993'],
        ['__proto__', 9007199254740995n],
      ]);
    }
    expect(decode(format, '9007199254740993')).toBe(9007199254740993n);
  });

  const fresh = (literal: string) => jsonParser()(Buffer.from(`{"total":${literal}}`));

  test.each([
    '12345678901234567.89',
    '-12345678901234567.00',
    '12345678901234568.89',
    '4503599627370497.5',
    '999999999999999.95',
    '99999999999999.999',
    '0.99999999999999999999',
    `${'9'.repeat(400)}.5`,
  ])('gives a decimal whose whole digits a double would change as its text (%#)', (literal) => {
    expect(fresh(literal)).toEqual({ total: literal });
  });

  test.each([
    '19.99',
    '0.30000000000000004',
    '0.99999999999999989',
    '3.14159265358979323846',
    '1700000000000000.25',
    '1.2345678901234567891e30',
    '100000000000000000000000.0',
    '99999999999999991611392.000000',
  ])('leaves the ordinary double %s a number', (literal) => {
    expect(fresh(literal)).toEqual({ total: Number(literal) });
  });

  test('never changes the whole digits of a decimal that ends in nines', () => {
    for (let digits = 1; digits <= 20; digits++) {
      for (let nines = 0; nines <= 20; nines++) {
        const whole = '7'.repeat(digits);
        const { total } = fresh(`${whole}.${'9'.repeat(nines)}8`) as any;
        expect(`${total}`.split('.')[0]).toBe(whole);
      }
    }
  });

  test.each([
    ['', 'Expected JSON, and the value is empty', 0],
    ['secret words', 'Expected a JSON value at byte 0, found "s"', 0],
    ['{"é": NaN}', 'Expected a JSON value at byte 7, found "N"', 7],
    ["{'a':1}", `Expected a property name in double quotes at byte 1, found "'"`, 1],
    ['{"a":1,}', 'JSON allows no trailing comma, before byte 7', 7],
    ['{"a":1 "b":2}', 'Expected a comma or a closing brace at byte 7, found "\\""', 7],
    ['{"a":1}\n{"a":2}', 'Expected one JSON value, and a second begins at byte 8', 8],
    ['["a\nb"]', 'Expected an escape for the control character in a string at byte 3, found "0x0a"', 3],
    ['[007]', 'JSON allows no leading zero in the number at byte 1', 1],
    ['[1e999]', 'The number at byte 1 is too large for a double', 1],
    ['9'.repeat(1001), 'The number at byte 0 has over 1000 digits', 0],
  ])('says where and what, without the payload (%#)', async (source, message, byte) => {
    const error = await failure(json(), source);
    expect(error).toMatchObject({ name: 'JsonParseError', message, location: { byte } });
    expect(error.stack).not.toContain('\n');
  });

  test('gives one fingerprint wherever a record is cut, even through a character', async () => {
    const bytes = Buffer.from(ORDER);
    const causes = new Set<string>();
    for (let length = 1; length < bytes.length; length++)
      causes.add(causeOf(await failure(json(), bytes.subarray(0, length))));
    expect(causes.size).toBe(1);
  });

  test('refuses bad UTF-8 at its byte, and keeps a U+FFFD that was really sent', async () => {
    expect(decode(json(), '"\ufffd"')).toBe('\ufffd');
    const error = await failure(json(), Buffer.concat([Buffer.from('"\ufffd caf'), hex('e9 22')]));
    expect(error).toMatchObject({ name: 'JsonParseError', location: { byte: 8 } });
    expect(error.message).toMatch(/^Not UTF-8 at byte 8/);
  });

  test.each([
    ['gzip', gzipSync(ORDER)],
    ['a record framed for a Confluent', confluentFrame(7, hex('d20f0c'))],
    ['a record framed for the Glue', glueFrame('{}')],
    ['UTF-16', Buffer.from(`\ufeff${ORDER}`, 'utf16le')],
    ['UTF-16', Buffer.from(ORDER, 'utf16le').swap16()],
    ['XML', '<?xml version="1.0"?><order/>'],
    ['JSON in base64', Buffer.from(ORDER).toString('base64')],
    ['a serialized Java object', hex('aced000573')],
  ])('says when the bytes are plainly %s', async (kind, bytes) => {
    expect((await failure(json(), bytes)).message).toContain(`looks like ${kind}`);
  });

  test('takes 1,000 levels and refuses 1,001', async () => {
    const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);
    expect(decode(json(), nested(1000)).flat(998)).toEqual([[]]);
    expect((await failure(json(), nested(1001))).message).toMatch(/deeper than 1000/);
  });
});

describe('a Standard Schema', () => {
  const Order = z.object({ lines: z.array(z.object({ qty: z.coerce.number().positive() })) });

  test("gives the schema's output", () => {
    expect(decode(json(Order), '{"lines":[{"qty":"2"}],"extra":1}')).toEqual({ lines: [{ qty: 2 }] });
  });

  test('names the path, and has one fingerprint however many items share the fault', async () => {
    const one = await failure(json(Order), '{"lines":[{"qty":1},{"qty":0}]}');
    const two = await failure(json(Order), '{"lines":[{"qty":-1},{"qty":0}]}');
    expect(one).toMatchObject({ name: 'ValidationError', location: { path: ['lines', 1, 'qty'] } });
    expect(one.message).toMatch(/^lines\[1\]\.qty: /);
    expect(causeOf(two)).toBe(causeOf(one));
  });

  test('may be asynchronous', async () => {
    const format = json(z.number().refine(async (number) => number > 0, 'not positive'));
    expect(await decode(format, '1')).toBe(1);
    expect(await failure(format, '0')).toMatchObject({ name: 'ValidationError', message: 'not positive' });
  });

  test('cannot put a long value into the message', async () => {
    const validate = (value: unknown) => ({
      issues: [{ message: `received "${value}"`, path: [{ key: 'a b' }] }],
    });
    const { message } = await failure(
      json({ '~standard': { version: 1, vendor: 'test', validate } }),
      `"${'x'.repeat(9000)}"`,
    );
    expect(message).toBe(`["a b"]: received "${'x'.repeat(40)}…"`);
  });

  test('is required at start-up', () => {
    expect(() => json({ type: 'object' } as any)).toThrow(/"json\(schema\)" must be a Standard Schema/);
  });
});

test('text drops a byte-order mark and refuses what is not UTF-8', async () => {
  expect(decode(text(), '\ufeffgrüße\r\n')).toBe('grüße\r\n');
  expect(decode(text(), '')).toBe('');
  expect(await failure(text(), hex('6772fc'))).toMatchObject({ name: 'DecodeError', location: { byte: 2 } });
});

test('raw changes nothing', () => {
  expect(decode(raw(), hex('efbbbf00ff'))).toEqual(hex('efbbbf00ff'));
});
