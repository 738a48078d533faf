import { expect, test } from 'vitest';
import { jsonSchema } from '../../shared/entry/registry.js';
import { confluentFrame, decode, failure, registryOf } from '../support/formats.js';
import { JAVA_PATTERNS } from '../support/formats-java-patterns.js';

const formatOf = (schema: object, references: any[] = []) =>
  jsonSchema({ registry: registryOf('confluent', 'JSON', schema, references) });

const Order = {
  type: 'object',
  required: ['id'],
  additionalProperties: false,
  'connect.name': 'a keyword of its own',
  properties: {
    id: { type: 'integer', minimum: 1 },
    prices: { type: 'array', items: { type: 'number', multipleOf: 0.01 } },
    code: { type: 'string', pattern: '^\\d\\-\\d$', format: 'unheard-of' },
  },
};

test('a valid value arrives with its large integers exact', async () => {
  const value = await decode(
    formatOf(Order),
    confluentFrame(1, '{"id":9007199254740993,"prices":[19.99,12345678.91],"code":"1-2"}'),
  );
  expect(value).toEqual({ id: 9007199254740993n, prices: [19.99, 12345678.91], code: '1-2' });
});

test.each([
  ['{}', 'id: is required'],
  ['{"id":-9007199254740993}', 'id: must be >= 1'],
  ['{"id":1,"prices":[1,"2"]}', 'prices[1]: must be number'],
  ['{"id":1,"other":1}', 'other: is not allowed'],
])('%s is refused with its path', async (body, message) => {
  expect(await failure(formatOf(Order), confluentFrame(1, body))).toMatchObject({
    name: 'ValidationError',
    message,
  });
});

test.each([
  ['1234567890.13', 0.01, true],
  ['1234567890.135', 0.01, false],
  ['0.000000001', 0.01, false],
  ['4.2e-7', 1e-8, true],
  ['9007199254740993', 3, true],
  ['9007199254740993', 2, false],
])('%s is a multiple of %s: %s', async (number, multipleOf, isValid) => {
  const reading = decode(formatOf({ items: { multipleOf } }), confluentFrame(1, `[${number}]`));
  if (isValid) await reading;
  else await expect(reading).rejects.toThrow(`[0]: must be multiple of ${multipleOf}`);
});

test.each(JAVA_PATTERNS)('the Java pattern %s takes %j and refuses %j', async (pattern, good, bad) => {
  const format = formatOf({ pattern });
  expect(await decode(format, confluentFrame(1, JSON.stringify(good)))).toBe(good);
  expect((await failure(format, confluentFrame(1, JSON.stringify(bad)))).message).toMatch(/must match/);
});

test('a pattern that cannot be translated is named, and never read as something else', async () => {
  expect((await failure(formatOf({ pattern: '\\p{InGreek}' }), confluentFrame(1, '"a"'))).message).toMatch(
    /cannot be used: the pattern .*InGreek/,
  );
});

test('a body that is not JSON fails as JSON does', async () => {
  expect((await failure(formatOf(Order), confluentFrame(1, '{"id":'))).name).toBe('JsonParseError');
});

test.each([
  [
    'http://json-schema.org/draft-04/schema#',
    { id: 'urn:a', items: [{ minimum: 1, exclusiveMinimum: true }] },
  ],
  ['http://json-schema.org/draft-06/schema#', { items: [{ exclusiveMinimum: 1 }] }],
  ['https://json-schema.org/draft/2019-09/schema', { items: { exclusiveMinimum: 1 } }],
  ['https://json-schema.org/draft/2020-12/schema', { prefixItems: [{ exclusiveMinimum: 1 }] }],
])('%s is read by its own rules', async ($schema, schema) => {
  const format = formatOf({ $schema, ...schema });
  expect(await decode(format, confluentFrame(1, '[2]'))).toEqual([2]);
  expect((await failure(format, confluentFrame(1, '[1]'))).name).toBe('ValidationError');
});

test.each([undefined, 'https://shop.example/schemas/order.json'])(
  'references resolve under the $id %s',
  async ($id) => {
    const format = formatOf({ $id, properties: { customer: { $ref: 'customer.json' } } }, [
      { name: 'address.json', text: '{"definitions":{"zip":{"type":"string"}}}' },
      { name: 'customer.json', text: '{"properties":{"zip":{"$ref":"address.json#/definitions/zip"}}}' },
    ]);
    expect((await failure(format, confluentFrame(1, '{"customer":{"zip":1}}'))).message).toBe(
      'customer.zip: must be string',
    );
  },
);

test('a long decimal arrives as its text and is judged as a number, and such text in quotes is no number', async () => {
  const prices = (list: string) => confluentFrame(1, `{"id":1,"prices":[${list}]}`);
  const format = formatOf(Order);
  expect((await decode(format, prices('12345678901234567.89'))).prices).toEqual(['12345678901234567.89']);
  expect((await failure(format, prices('12345678901234567.891'))).message).toMatch(/multiple of 0.01/);
  expect((await failure(format, prices('"12345678901234567.89"'))).message).toMatch(/must be number/);
});
