/** People with overlapping ids, in every format and encoding. */
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { storePayload } from '../../shared/envelope/payload-store.js';
import { erase } from '../../shared/erase/erase.js';
import { deadLetter } from '../support/dead-letters.js';
import { FORMATS, WRAPPERS } from '../support/encodings.js';
import { store } from '../support/replay-rig.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 40);
const request = { reason: 'request 311', by: 'dpo' };

/** Ids that contain one another. */
const FAMILIES = [
  [
    'ann@example.com',
    'joann@example.com',
    'jo.ann@example.com',
    'jo+ann@example.com',
    'ann@example.com.au',
    'zoëann@example.com',
  ],
  ['customer-51', 'customer-512', 'customer-51-b', 'ex-customer-51', 'customer-5'],
  ['884213', '1884213', '8842130', '884213.5', 'a884213'],
  ['Ness', 'Nessa', 'Guinness', 'Ness-Lee', "O'Ness"],
  ['René Müller', 'René Müllerson', 'Irené Müller', 'Renée Müller'],
  ['1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed', '1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed-2'],
];
/** Avro writes the length of the second as a digit, and that of the third as a letter. */
const NOTES = ['by post', 'x'.repeat(24), 'leave it at the door and ring it twice'];

async function letterOf(customer: string, { format, wrappers, note, part }) {
  const written = Buffer.from(await FORMATS[format]({ customer, note }));
  const bytes = wrappers.reduce((inner, name) => WRAPPERS[name](inner), written).toString('base64');
  const source = part === 'headers' ? { headers: [{ name: 'order', value: bytes }] } : { [part]: bytes };
  return deadLetter({ error_name: 'BusinessRuleError' }, source);
}

const storedLines = (archive: MemoryArchive) =>
  [...archive.objects, ...[...archive.older.values()].map(({ key, body }) => [key, body] as const)]
    .filter(([key]) => !key.startsWith('erasures/'))
    .flatMap(([key, body]) => String(key.endsWith('.gz') ? gunzipSync(body) : body).split('\n'))
    .filter(Boolean)
    .sort();

async function archiveWith(letters) {
  const archive = new MemoryArchive({ keepsVersions: true });
  await store(archive, letters);
  for (const source of new Map(
    letters.map(({ source }) => [source.value + source.key + source.headers[0]?.value, source]),
  ).values())
    await storePayload(archive, source);
  return archive;
}

async function expectOnlyOneToGo(
  person: string,
  records: [customer: string, how: Parameters<typeof letterOf>[1]][],
) {
  const letters = await Promise.all(records.map(([customer, how]) => letterOf(customer, how)));
  const isTheirs = (_: unknown, index: number) => records[index][0] === person;
  const archive = await archiveWith(letters);

  const report = await erase({ archive, clock: Date }, { search: [person.toUpperCase()] }, request);

  const recordsOf = (ids) => records.filter((_, index) => ids.includes(letters[index].id));
  expect(recordsOf(report.ids).filter(([customer]) => customer !== person)).toEqual([]);
  // Without its schema, Avro does not say where a string ends. Such a record is named, and then erased by its id.
  const inDoubt = letters.filter(isTheirs).flatMap(({ id }) => (report.ids.includes(id) ? [] : id));
  expect(recordsOf(inDoubt).filter(([, { format }]) => !format.includes('Avro'))).toEqual([]);
  expect(report.unsearched.map(({ id }) => id)).toEqual(expect.arrayContaining(inDoubt));
  if (inDoubt.length > 0) await erase({ archive, clock: Date }, { ids: inDoubt }, request);
  expect(storedLines(archive)).toEqual(
    storedLines(await archiveWith(letters.filter((_, index) => !isTheirs(_, index)))),
  );
  return report;
}

test.each(FAMILIES)(
  'erases %s in each format under each wrapper, and no longer id',
  async (person, longer) => {
    const records = Object.keys(FORMATS).flatMap((format, row) =>
      Object.keys(WRAPPERS).flatMap((wrapper, column) => {
        const how = {
          format,
          wrappers: [wrapper],
          note: NOTES[(row + column) % NOTES.length],
          part: 'value',
        };
        return [person, longer].map((customer) => [customer, how]);
      }),
    );
    const { nearMatches, unsearched } = await expectOnlyOneToGo(person, records);
    expect(nearMatches + unsearched.length).toBeGreaterThanOrEqual(records.length / 2);
  },
);

test('all of one person goes, and the others stay byte for byte', async () => {
  const how = fc.record({
    format: fc.constantFrom(...Object.keys(FORMATS)),
    wrappers: fc.array(fc.constantFrom(...Object.keys(WRAPPERS)), { maxLength: 3 }),
    note: fc.constantFrom(...NOTES),
    part: fc.constantFrom('key', 'value', 'headers'),
  });
  const archives = fc
    .constantFrom(...FAMILIES)
    .chain((family) =>
      fc.tuple(
        fc.constantFrom(...family),
        fc.array(fc.tuple(fc.constantFrom(...family), how), { minLength: 12, maxLength: 20 }),
      ),
    );
  const property = fc.asyncProperty(
    archives,
    async ([person, records]) => void (await expectOnlyOneToGo(person, records)),
  );
  await fc.assert(property, { seed: 27, numRuns: RUNS, endOnFailure: true });
});
