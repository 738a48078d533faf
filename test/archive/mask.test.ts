import { expect, test } from 'vitest';
import { maskOf } from '../../shared/archive/mask/mask.js';
import { base64, deadLetter } from '../support/dead-letters.js';
import { holds } from '../support/traces.js';

const text = (bytes: string) => Buffer.from(bytes, 'base64').toString();
const masked = (paths: string[], value: string) =>
  text(maskOf(paths).record(deadLetter({}, { value: base64(value) })).envelope.source.value);

test.each([
  ['email', '{"Email": "a@b.c", "id": 12345678901234567890}', '{"Email": "***", "id": 12345678901234567890}'],
  [
    'email',
    '{"after":{"email":"a@b.c"},"before":{"email":null}}',
    '{"after":{"email":"***"},"before":{"email":null}}',
  ],
  [
    'card.number',
    '{"card":{"number":4111,"type":"visa"},"number":7}',
    '{"card":{"number":"***","type":"visa"},"number":7}',
  ],
  ['card', '{"card":{"a@b.c":[7,{"x":"}"}]},"n":1}', '{"card":"***","n":1}'],
  [
    'items[*].to',
    '{"items":[{"to":"x"},{"to":"y","n":1},"z"]}',
    '{"items":[{"to":"***"},{"to":"***","n":1},"z"]}',
  ],
  ['$.items.*.to', '{"items":[{"to":"x"}],"more":{"to":"y"}}', '{"items":[{"to":"***"}],"more":{"to":"y"}}'],
  ['a.b', '{"a.b":1,"\\u0061":{"b"\n  :2}}', '{"a.b":"***","\\u0061":{"b"\n  :"***"}}'],
  ['email', '{"doc":"{\\"email\\":\\"a\\"}"}', '{"doc":"{\\"email\\":\\"***\\"}"}'],
  ['email', '{"email":"a\\"b@c.d","note":"ask A\\"B@c.d"}', '{"email":"***","note":"***"}'],
  ['email', '\uFEFF{"email":"a"}', '{"email":"***"}'],
  ['id', '{"id":"order-17","order_total":1,"order-17":2}', '{"id":"***","order_total":1,"***":2}'],
  ['to', '{"to":"Ann Miller","miller_total":1}', '{"to":"***","***":1}'],
  ['email', '{"total":1}', '{"total":1}'],
  ['email', '{"email":"a@b.c"', '***'],
  ['email', 'ann,a@b.c', '***'],
])('the mask %s shows %s as %s', (path, value, expected) => expect(masked([path], value)).toBe(expected));

test('hides a value wherever the dead letter, its history or its decoded form repeats it', () => {
  const [email, token] = ['ann@example.com', 'eyJhbGciOi'];
  const error_message = `${email} is blocked, token ${token}`;
  const envelope = deadLetter(
    { error_message, stack_trace: `Error: ${error_message}\n    at f (a.js:1:2)`, steps: { charge: email } },
    {
      key: base64(email),
      value: base64(JSON.stringify({ email })),
      headers: [
        { name: 'Authorization', value: base64(`Bearer ${token}`) },
        { name: 'tenant', value: base64('acme') },
      ],
    },
  );
  const shown = maskOf(['email', 'authorization']).record(envelope, { value: { email, n: 1 } });
  const all = Buffer.from(
    JSON.stringify([
      shown.envelope,
      shown.decoded,
      shown.entry({ failure: { ...envelope, source: undefined }, reason: email }),
    ]),
  );
  expect([holds(all, email), holds(all, token)]).toEqual([false, false]);
  expect(shown.envelope).toMatchObject({
    error_message: '*** is blocked, token ***',
    steps: { charge: '***' },
  });
  expect(shown.envelope.source.headers.map(({ value }) => text(value))).toEqual(['***', 'acme']);
  expect(shown.decoded).toEqual({ value: { email: '***', n: 1 } });
});

test('takes all values out of the error of a record that it cannot take apart', () => {
  const envelope = deadLetter(
    { error_message: 'Unexpected token in "ann Miller"' },
    { value: base64('ann Miller') },
  );
  expect(maskOf(['name']).record(envelope).envelope.error_message).toBe('Unexpected token in "***"');
});

test('keeps the frames of a stack, but for a name that is computed from a hidden value', () => {
  const frames = ['async Object.process (/var/task/index.mjs:17:9)', 'file:///var/task/b.js:3:4'];
  const stackOf = (name: string) => ['Error: no', ...frames, `notify ${name} (a.js:1:2)`].join('\n    at ');
  const envelope = deadLetter({ stack_trace: stackOf('Ann') }, { value: base64('{"to":"Ann","id":17}') });
  expect(maskOf(['to', 'id']).record(envelope).envelope.stack_trace).toBe(stackOf('***'));
});

test.each(['', 'a..b', 'items[0].to'])('refuses the path %j', (path) =>
  expect(() => maskOf([path])).toThrow(/is not a path/),
);
