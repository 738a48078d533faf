/** Reads with code that a Protobuf compiler has generated. */
import { invalidOption, messageOf } from '../../dlq-error.js';
import { type Cursor, exactInteger } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { type Fields, isFields, setOwn } from '../objects.js';
import { readerOf } from './compile.js';
import { isMessageType } from './schema.js';

/** A message as protobufjs, ts-proto, protobuf-ts or google-protobuf generates it. */
export type GeneratedType =
  | { decode(bytes: Uint8Array): unknown }
  | { fromBinary(bytes: Uint8Array): unknown }
  | { deserializeBinary(bytes: Uint8Array): unknown };

interface Methods {
  decode?(bytes: Uint8Array): unknown;
  fromBinary?(bytes: Uint8Array): unknown;
  deserializeBinary?(bytes: Uint8Array): { toObject(): unknown };
}

/** Enough of a Long to know one, from whichever copy of that package. */
function isLong(value: Fields): value is Fields & { low: number; high: number } {
  return (
    typeof value.toNumber === 'function' && typeof value.low === 'number' && typeof value.high === 'number'
  );
}

/** Plain objects with exact integers. */
function plain(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array || value instanceof Date)
    return value;
  if (Array.isArray(value)) return value.map(plain);
  if (value instanceof Map) return new Map([...value].map(([name, entry]) => [name, plain(entry)]));
  const message = value as Fields;
  if (isLong(message)) {
    const high = message.unsigned ? message.high >>> 0 : message.high;
    const near = high * 2 ** 32 + (message.low >>> 0);
    return Number.isSafeInteger(near)
      ? near
      : exactInteger((BigInt(high) << 32n) + BigInt(message.low >>> 0));
  }
  const copy: Fields = {};
  // Inherited names too: protobufjs keeps the values of fields that were left out on the prototype.
  for (const name in message) {
    const member = message[name];
    const isUnset = member === null && !Object.hasOwn(message, name);
    if (member !== undefined && typeof member !== 'function' && !isUnset) setOwn(copy, name, plain(member));
  }
  return copy;
}

export function generatedReader(type: GeneratedType): (cursor: Cursor) => unknown {
  // Reflection, as protobufjs's `lookupType` gives, says as much as the text does.
  if (isMessageType(type)) {
    type.root.resolveAll();
    return readerOf(type);
  }
  const methods = (isFields(type) || typeof type === 'function' ? type : {}) as Methods;
  const decode =
    methods.decode?.bind(type) ??
    methods.fromBinary?.bind(type) ??
    (methods.deserializeBinary && ((bytes: Uint8Array) => methods.deserializeBinary?.(bytes).toObject()));
  if (!decode) {
    throw invalidOption(
      'type',
      'must have decode, fromBinary or deserializeBinary. For Protobuf-ES, give { decode: (bytes) => fromBinary(Schema, bytes) }',
    );
  }
  return (cursor) => {
    try {
      return plain(decode(cursor.bytes.subarray(cursor.at)));
    } catch (error) {
      throw new Fault(`The generated code refuses the bytes (${messageOf(error)})`);
    }
  };
}
