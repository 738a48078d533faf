/** Reads and writes with code that a Protobuf compiler has generated. */
import { messageOf } from '../../base/dlq-error.js';
import type { Rule } from '../../base/option-rules.js';
import { Cursor, joinWords } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { type Write, written } from '../binary/writer.js';
import { type Fields, isPlainObject } from '../objects.js';
import { readerOf } from './compile.js';
import { isMessageType } from './schema.js';
import { writerOf } from './writers.js';

/** A message as protobufjs, ts-proto, protobuf-ts or google-protobuf generates it. */
export type GeneratedType =
  | { decode(bytes: Uint8Array): unknown }
  | { fromBinary(bytes: Uint8Array): unknown }
  | { deserializeBinary(bytes: Uint8Array): { toObject(): unknown } };

export const GENERATED_RULE: Rule = {
  expected: 'generated code with decode, fromBinary or deserializeBinary, or { decode: (bytes) => message }',
  accepts: (type) => ['decode', 'fromBinary', 'deserializeBinary'].some((method) => method in Object(type)),
};

function decodeWith(type: GeneratedType, bytes: Buffer): unknown {
  if ('decode' in type) return type.decode(bytes);
  return 'fromBinary' in type ? type.fromBinary(bytes) : type.deserializeBinary(bytes).toObject();
}

/** Enough of a Long to know one, from whichever copy of that package. */
function isLong(value: Fields): value is Fields & { low: number; high: number } {
  return (
    typeof value.toNumber === 'function' && typeof value.low === 'number' && typeof value.high === 'number'
  );
}

const defaulted = new WeakMap<object, string[]>();

/** protobufjs keeps the values of fields that were left out on the prototype, with null for those that have none. */
function defaultedFields(prototype: Fields | null): string[] {
  if (prototype === null) return [];
  let names = defaulted.get(prototype);
  if (names === undefined) {
    names = Object.keys(prototype).filter(
      (name) => name !== '$type' && prototype[name] != null && typeof prototype[name] !== 'function',
    );
    defaulted.set(prototype, names);
  }
  return names;
}

/** Plain objects with exact integers. */
function plain(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array || value instanceof Date)
    return value;
  if (Array.isArray(value)) return value.map(plain);
  if (value instanceof Map) return new Map([...value].map(([name, entry]) => [name, plain(entry)]));
  const message = value as Fields;
  if (isLong(message)) return joinWords(message.unsigned ? message.high >>> 0 : message.high, message.low);
  const copy = { ...message };
  for (const name in copy) {
    const member = copy[name];
    if (typeof member === 'object' && member !== null) copy[name] = plain(member);
  }
  for (const name of defaultedFields(Object.getPrototypeOf(message))) {
    if (copy[name] === undefined) copy[name] = plain(message[name]);
  }
  return copy;
}

export function generatedReader(type: GeneratedType): (cursor: Cursor) => unknown {
  // Reflection, as protobufjs's `lookupType` gives, says as much as the text does.
  if (isMessageType(type)) {
    type.root.resolveAll();
    return readerOf(type);
  }
  return (cursor) => {
    try {
      return plain(decodeWith(type, cursor.bytes.subarray(cursor.at)));
    } catch (error) {
      throw new Fault(`The generated code refuses the bytes (${messageOf(error)})`);
    }
  };
}

interface Encoding {
  fromObject?(value: unknown): unknown;
  encode?(message: unknown): { finish(): Uint8Array };
  toBinary?(message: unknown): Uint8Array;
}

function encodeWith(type: Encoding, value: unknown): Uint8Array {
  try {
    const bytes = type.toBinary?.(value) ?? type.encode?.(type.fromObject?.(value) ?? value).finish();
    if (bytes === undefined) throw new Error('it has neither encode nor toBinary');
    return bytes;
  } catch (error) {
    throw new Fault(`The generated code does not write the value (${messageOf(error)})`);
  }
}

function isSameScalar(given: unknown, back: unknown): boolean {
  if (given instanceof Uint8Array) return back instanceof Uint8Array && Buffer.compare(given, back) === 0;
  if (given instanceof Date) return back instanceof Date && given.getTime() === back.getTime();
  return `${given}` === `${back}` || (typeof given === 'number' && Math.fround(given) === back);
}

/** Generated code drops unknown fields and wraps integers in silence, which shows when the bytes are read back. */
function checkKept(given: unknown, back: unknown): void {
  if (given == null) return;
  if (!Array.isArray(given) && !isPlainObject(given) && !(given instanceof Map)) {
    if (!isSameScalar(given, back)) throw new Fault('the generated code would drop or change this value');
    return;
  }
  const entries = Array.isArray(given) || given instanceof Map ? given.entries() : Object.entries(given);
  for (const [name, member] of entries) {
    try {
      checkKept(member, back instanceof Map ? back.get(name) : (back as Fields | undefined)?.[name]);
    } catch (caught) {
      throw Fault.within(caught, name);
    }
  }
}

export function generatedEncoder(type: GeneratedType): (value: unknown) => Buffer {
  if (isMessageType(type)) return (value) => written(writerOf(type), value);
  const read = generatedReader(type);
  const write: Write = (writer, value) => {
    const bytes = encodeWith(type as Encoding, value);
    checkKept(plain(value), read(new Cursor(Buffer.from(bytes))));
    writer.raw(bytes);
  };
  return (value) => written(write, value);
}
