import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { csv } from '../../shared/entry/csv.js';
import { decode, failure } from '../support/formats.js';

const CLEAN = 'id,name,total\n1,"Müller, Jo",12.50\n2,"say ""hi""\nagain",\n';
const ROWS = [
  { id: '1', name: 'Müller, Jo', total: '12.50' },
  { id: '2', name: 'say "hi"\nagain', total: '' },
];
const withHeader = csv({ header: true });
const separatedBy = (separator: string) =>
  ['id,name,total', '1,"Müller~ Jo",12.50', '2,"say ""hi""\nagain",']
    .join('\r\n')
    .replaceAll(',', separator)
    .replace('~', ',');

test.each([
  ['clean', CLEAN],
  ['with a byte-order mark and CRLF', `\ufeff${separatedBy(',')}\r\n`],
  ['with CR alone', separatedBy(',').replaceAll('\r\n', '\r')],
  ['with semicolons', separatedBy(';')],
  ['with semicolons and an unquoted comma', separatedBy(';').replace('"Müller, Jo"', 'Müller, Jo')],
  ['with bars', separatedBy('|')],
  ["with Excel's sep= line", `sep=^\r\n${separatedBy('^')}`],
  ['as Unicode text', Buffer.from(`\ufeff${separatedBy('\t')}`, 'utf16le')],
  ['as big-endian UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ['with blank rows', `\n;;\r\n${separatedBy(';').replace('\r\n', '\r\n\r\n  \r\n')}\r\n;;\r\n;;`],
  ['with an empty last column', `${separatedBy(',').replaceAll('\r\n', ',\r\n')},`],
  ['with a space after each separator', separatedBy(', ')],
  ['with a space after each tab', separatedBy('\t ')],
  ['with spaces around the names', CLEAN.replace('id,name,total', 'id , name,total ')],
])('a file saved %s gives the same rows', (_, bytes) => {
  expect(decode(withHeader, bytes)).toStrictEqual(ROWS);
});

describe('columns', () => {
  const named = csv({ columns: ['id', 'total'] });

  test('name the fields, and choose the separator that fits their number', () => {
    expect(decode(named, '1,2.5\n2,3')).toEqual([
      { id: '1', total: '2.5' },
      { id: '2', total: '3' },
    ]);
    expect(decode(named, '1,5;2,5')).toEqual([{ id: '1,5', total: '2,5' }]);
    expect(decode(named, 'ID,Total\n1,2')).toEqual([{ id: '1', total: '2' }]);
  });

  test('with a header, are found in any order and letter case', async () => {
    const both = csv({ header: true, columns: ['id', 'total'] });
    expect(decode(both, 'TOTAL,Id,more\n2,1,x')).toEqual([{ id: '1', total: '2', more: 'x' }]);
    expect(decode(both, 'total,id\n')).toEqual([]);
    expect((await failure(both, 'id,sum\n1,2')).message).toBe(
      'Row 1 is the header, and lacks the column total',
    );
  });

  test('a record that two separators fit is refused until one is set', async () => {
    expect((await failure(named, '1;2,5')).message).toMatch(/could be ";" or ",": set the option delimiter/);
    expect(decode(csv({ columns: ['id', 'total'], delimiter: ';' }), '1;2,5')).toEqual([
      { id: '1', total: '2,5' },
    ]);
  });
});

test('the null literal is null only outside quotes', () => {
  expect(decode(csv({ columns: ['a', 'b', 'c'], nullLiteral: 'NULL' }), 'NULL,"NULL",')).toEqual([
    { a: null, b: 'NULL', c: '' },
  ]);
  expect(decode(csv({ header: true, nullLiteral: '' }), 'a,b\n,""\n1,\n,\n')).toEqual([{ a: '1', b: null }]);
});

test('quotes can be ordinary characters', () => {
  expect(decode(csv({ columns: ['a', 'b'], quote: null }), '5" nail\t"x')).toEqual([
    { a: '5" nail', b: '"x' },
  ]);
});

test('a column may be called __proto__', () => {
  expect(Object.entries(decode(withHeader, '__proto__,b\n1,2')[0])).toEqual([
    ['__proto__', '1'],
    ['b', '2'],
  ]);
});

test.each([
  ['a,b\n1,2\n\n3\n', 'Row 4 has the wrong number of fields: 1 in place of 2', 4],
  [
    'Sales report\na;b\n1;2',
    'Row 2 has the wrong number of fields: 2 in place of 1 (row 1 was taken as the header',
    2,
  ],
  ['a,b\n1,"2', 'Row 2 opens a quote that is never closed', 2],
  ['a,b\n1,2" x', 'Row 2 has a quote inside an unquoted field', 2],
  ['a,a\n1,2', 'Row 1 names the column "a" twice', 1],
  ['a,\n1,2', 'Row 2 has a value in column 2, which has no name', 2],
  ['1,Jo,12.50', 'Row 1 was taken as the header, and no row follows', 1],
])('%j is refused by row', async (text, message, row) => {
  expect(await failure(withHeader, text)).toMatchObject({
    name: 'DecodeError',
    message: expect.stringContaining(message),
    location: { row },
  });
});

test.each([
  ['', /no rows/],
  ['{"a":1,"b":2}', /looks like JSON/],
  [Buffer.from(CLEAN, 'latin1'), /Not UTF-8 at byte 18.*Windows-1252/],
  [Buffer.from(CLEAN, 'utf16le'), /looks like UTF-16/],
  ['PK\x03\x04', /Excel workbook/],
  [`a\n${'1\n'.repeat(200_000)}`, /limit of 200000 lines/],
])('what is not CSV is named (%#)', async (bytes, message) => {
  expect((await failure(withHeader, bytes)).message).toMatch(message);
});

describe.each([
  ['one row', (row: z.ZodType) => row],
  ['the array', (row: z.ZodType) => z.array(row).min(2)],
  ['one row, asynchronously', (row: z.ZodType) => row.refine(async () => true)],
])('a schema for %s', (_, wrap) => {
  const format = csv({ columns: ['id', 'n'], validate: wrap(z.object({ n: z.coerce.number() })) });

  test('converts the fields, and names the item that it refuses', async () => {
    expect(await decode(format, 'a,1\nb,2')).toEqual([{ n: 1 }, { n: 2 }]);
    expect(await failure(format, 'a,1\nb,x')).toMatchObject({
      name: 'ValidationError',
      location: { path: [1, 'n'] },
    });
  });
});

test.each([
  [{}, /"columns" is needed/],
  [{ columns: ['a', 'a'] }, /"columns" must be an array of different names/],
  [{ header: true, delimiter: '' }, /"delimiter" must be/],
  [{ header: true, separator: ';' }, /"separator" does not exist/],
])('a wrong option fails at start-up and names itself (%#)', (options, message) => {
  expect(() => csv(options as any)).toThrow(message);
});
