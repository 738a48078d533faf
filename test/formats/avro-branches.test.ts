/** Records of two types may have the same fields, and must not be taken for each other. */
import avsc from 'avsc';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { avro, branchOf } from '../../shared/entry/avro.js';
import { confluentFrame, decode, encode, hex, refusal, registryOf } from '../support/formats.js';

const like = (name: string) => ({ type: 'record', name, fields: [{ name: 'id', type: 'int' }] });
const EVENT = ['null', like('shop.Paid'), like('shop.Void'), { type: 'map', values: 'int' }];
const LOG = {
  type: 'record',
  name: 'shop.Log',
  fields: [{ name: 'events', type: { type: 'array', items: EVENT } }],
};
const events = [{ 'shop.Void': { id: 2 } }, { 'shop.Paid': { id: 1 } }, { map: { id: 3 } }];
const bytes = avsc.Type.forSchema(LOG as any, { wrapUnions: true }).toBuffer({ events });
const Event = z.object({ id: z.number() });

test('a record is a plain object, and branchOf gives the type that it was read as', () => {
  const log = decode(avro({ schema: LOG }), bytes);
  expect(log).toStrictEqual({ events: [{ id: 2 }, { id: 1 }, { id: 3 }] });
  expect([log, ...log.events].map(branchOf)).toEqual(['shop.Log', 'shop.Void', 'shop.Paid', undefined]);
  expect([{ ...log }, log.events, null, undefined, 'a'].map(branchOf)).toEqual(Array(5).fill(undefined));
});

test('what was read is written back in its own branch, also by another format and after a change', async () => {
  const log = await decode(
    avro({ registry: registryOf('confluent', 'AVRO', LOG) }),
    confluentFrame(1, bytes),
  );
  expect(encode(avro({ schema: LOG }), { ...log })).toEqual(bytes);
  log.events[0].id = 5;
  expect(encode(avro({ schema: EVENT }), log.events[0])).toEqual(hex('04 0a'));
  expect(encode(avro({ schema: EVENT }), { 'shop.Paid': log.events[0] })).toEqual(hex('02 0a'));
});

test('a copy that fits two records is refused', async () => {
  const format = avro({ schema: EVENT });
  expect((await refusal(format, { ...decode(format, hex('04 02')) })).message).toMatch(/name its branch/);
});

test("a reader's default has its branch", () => {
  const event = { name: 'event', type: [like('shop.Paid'), like('shop.Void')], default: { id: 1 } };
  const format = avro({ schema: { type: 'record', name: 'R', fields: [event] } });
  expect(encode(format, {})).toEqual(hex('00 02'));
});

test('the copy that validate makes keeps its branches', () => {
  const format = avro({ schema: LOG, validate: z.object({ events: z.array(Event) }) });
  const log = decode(format, bytes);
  expect(log.events.map(branchOf)).toEqual(['shop.Void', 'shop.Paid', undefined]);
  expect(encode(format, log)).toEqual(bytes);
});

test("items that validate has moved are not given each other's branches", () => {
  const sorted = z.array(Event).transform((items) => items.toSorted((a, b) => a.id - b.id));
  const log = decode(avro({ schema: LOG, validate: z.object({ events: sorted }) }), bytes);
  expect(log.events.map(branchOf)).toEqual([undefined, undefined, undefined]);
});
