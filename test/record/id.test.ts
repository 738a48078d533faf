import { expect, test } from 'vitest';
import { recordId } from '../../shared/record/id.js';

const base64 = (text: string | null) =>
  text === null ? null : Buffer.from(text, 'latin1').toString('base64');
const at = { topic: 'orders', partition: 3, offset: '1042', timestamp: 1772373787000 };

// Computed with Python's hashlib, from the layout in docs/stored-formats.md.
test.each([
  [at, 'k', '{"a":1}', '3a7e5293133c9da173adc428ad5a292cb8510b3af8b880f99a41d7ddbe25fa23'],
  [at, null, '', '385a2f43192250da3da2e4edde196ff941ac874493db6a301751c96d0c32314b'],
  [at, '', null, 'ee63d783d9b5a4011833eeca5882400af52c3db170e492f4bf87dcd8e332be9e'],
  [
    { topic: 'bestellungen-ä', partition: 0, offset: '9007199254740993', timestamp: -1 },
    '\xff\x00',
    null,
    'c0c4bf2ffea0527f5cd3e6b214d003a569882fb17a8cf09d319943b2ad9a91e6',
  ],
])('the id of a record never changes: %#', (origin, key, value, id) => {
  expect(recordId({ ...origin, key: base64(key), value: base64(value) })).toBe(id);
});
