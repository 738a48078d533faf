import { expect, test } from 'vitest';
import { dlq } from '../support/cli.js';
import { archiveOf, base64, deadLetter } from '../support/dead-letters.js';

const order = (error_message, n, changes = {}, source = {}) => {
  const value = {
    id: n,
    currency: 'EUR',
    total: n,
    customer: { email: `c${n}@example.com`, country: 'CH' },
    items: [{ sku: 'a' }],
    ...changes,
  };
  return deadLetter(
    { error_message },
    { key: base64(`order-${n}`), partition: n % 3, value: base64(JSON.stringify(value)), ...source },
  );
};
const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));

async function top(letters, ...args) {
  const { stdout, json } = await dlq(['top', '--archive', await archiveOf(letters), '--traits', ...args]);
  return args.includes('--json')
    ? Object.fromEntries(json().causes.map(({ message, common }) => [message, common]))
    : stdout;
}
const texts = ({ traits }) => traits.map(({ text }) => text);

test('names the value, type, missing field, header or partition that sets a cause apart, and nothing that is normal', async () => {
  const causes = await top(
    [
      ...many(20, (n) => order('value', n, { currency: 'CHF' })),
      ...many(20, (n) => order('type', n, { total: `${n}.50` })),
      ...many(15, (n) => order('missing', n, { customer: undefined })),
      ...many(20, (n) => order('item', n, { items: [{ sku: 'a' }, { sku: 'withdrawn' }] })),
      ...many(20, (n) => order('header', n, {}, { headers: [{ name: 'source', value: base64('app') }] })),
      ...many(20, (n) => order('partition', n, {}, { partition: 7 })),
      ...many(5, (n) => order('cut off', n, {}, { value: base64('{"id":') })),
      ...many(3, (n) => order('chance', 3 * n + 100)),
    ],
    '--json',
  );
  expect(
    Object.fromEntries(Object.entries(causes).map(([message, common]) => [message, texts(common)])),
  ).toEqual({
    value: ['currency = CHF'],
    type: ['total as a string'],
    missing: ['no customer'],
    item: ['items[].sku = withdrawn'],
    header: ['header source = app'],
    partition: ['partition 7'],
    'cut off': [],
    chance: [],
  });
});

test('compares one cause with the rest of the window, keeps large integers whole, and prints text inert', async () => {
  const value = base64('{"account":9007199254740993,"\\u001b[2J":true}');
  const letters = [
    ...many(9, (n) => order('odd', n, {}, { value })),
    ...many(9, (n) => order('other', n, {}, { value: base64('{"account":1}') })),
  ];
  const printed = await top(letters, '--fingerprint', letters[0].fingerprint);
  expect(printed).toContain('9 of 9 have account = 9007199254740993, against 0 of 9 others');
  expect(printed).toContain('have \\u001b[2J = true');
  expect(printed).not.toContain('\u001b[2J');
});

test('samples a large cause evenly, and says so', async () => {
  const { large } = await top(
    [...many(3000, (n) => order('large', n, { currency: 'CHF' })), ...many(30, (n) => order('small', n))],
    '--json',
  );
  expect(large).toMatchObject({ isSample: true, ofOthers: 30 });
  expect(Math.abs(large.of - 1000)).toBeLessThan(100);
  expect(texts(large)).toEqual(['currency = CHF']);
});

test('tells nothing of a masked field', async () => {
  const letters = [
    ...many(20, (n) => order('one customer', n, { customer: { email: 'ann@example.com' } })),
    ...many(20, (n) => order('other', n)),
  ];
  expect(await top(letters)).toContain('customer.email = ann@example.com');
  expect(await top(letters, '--mask', 'email')).not.toMatch(/email|ann@/);
});
