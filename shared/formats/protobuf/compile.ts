/** Turns protobufjs's description of a message into its reader. */
import type protobufjs from 'protobufjs';
import { Cursor, exactInteger } from '../binary/cursor.js';
import { type FieldPlan, type MessageReader, messageReader } from './message-reader.js';
import { isMessageType, type MessageType, mapFields } from './schema.js';
import { NULL_VALUE, WELL_KNOWN } from './well-known.js';
import {
  GROUP_END,
  GROUP_START,
  narrow,
  type Reader,
  SCALARS,
  tagOf,
  VARINT,
  type ValueType,
  WITH_LENGTH,
} from './wire.js';

const readers = new WeakMap<MessageType, MessageReader>();
const NOTHING = Buffer.alloc(0);

/** A number that the enum does not name is from a newer writer, and stays a number. */
function enumType({ fullName, values }: protobufjs.Enum): ValueType {
  // Reversed, so that of several names for one number the first wins.
  const names = new Map(
    Object.entries(values)
      .map(([name, number]) => [number, name] as const)
      .reverse(),
  );
  const name = (number: number) => (fullName === NULL_VALUE ? null : (names.get(number) ?? number));
  const first = name(Object.values(values)[0] ?? 0);
  return { wire: VARINT, read: (cursor) => name(cursor.int32()), empty: () => first };
}

function withLength(read: Reader): Reader {
  return (cursor, previous) => {
    const outerEnd = narrow(cursor);
    const message = read(cursor, previous);
    cursor.end = outerEnd;
    return message;
  };
}

function messageType(type: MessageType, field: protobufjs.Field): ValueType {
  const read = readerOf(type);
  const empty = () => read(new Cursor(NOTHING));
  if (field.delimited && !field.map) {
    const endTag = tagOf(field.id, GROUP_END);
    return { wire: GROUP_START, read: (cursor, previous) => read(cursor, previous, endTag), empty };
  }
  const convert = WELL_KNOWN.get(type.fullName)?.fromMessage;
  if (!convert) return { wire: WITH_LENGTH, read: withLength(read), empty };
  return {
    wire: WITH_LENGTH,
    read: withLength((cursor) => convert(read(cursor) as never)),
    empty: () => convert(empty() as never),
  };
}

function valueType(field: protobufjs.Field): ValueType {
  const { resolvedType } = field.resolve();
  if (resolvedType === null) return SCALARS[field.type] as ValueType;
  return isMessageType(resolvedType) ? messageType(resolvedType, field) : enumType(resolvedType);
}

function mapEntry(keyType: string, value: ValueType): ValueType {
  const read = messageReader([
    { ...(SCALARS[keyType] as ValueType), name: 'key', number: 1, rule: 'implicit' },
    { ...value, name: 'value', number: 2, rule: 'optional' },
  ]);
  const readEntry: Reader = (cursor) => {
    const entry = read(cursor);
    if (entry.value === undefined) entry.value = value.empty();
    return entry;
  };
  return { wire: WITH_LENGTH, read: withLength(readEntry), empty: () => ({}) };
}

/** What `[default = …]` gives a field that was left out. */
function declaredDefault(field: protobufjs.Field): () => unknown {
  if (field.bytes) return () => Buffer.from(field.typeDefault);
  const value = field.long ? exactInteger(BigInt(`${field.typeDefault}`)) : field.options?.default;
  return () => value;
}

function planOf(field: protobufjs.Field): FieldPlan {
  const value = valueType(field);
  const plan = { ...value, name: field.name, number: field.id };
  const map = mapFields(field);
  if (map) return { ...plan, ...mapEntry(map.keyType, valueType(map.value)), rule: 'map' };
  if (field.repeated) return { ...plan, rule: 'repeated' };
  if (field.required) return { ...plan, rule: 'required' };
  if (field.partOf && field.partOf.oneof.length > 1) {
    return {
      ...plan,
      rule: 'optional',
      oneof: (field.parent as MessageType).oneofsArray.indexOf(field.partOf),
    };
  }
  if (field.options?.default !== undefined)
    return { ...plan, rule: 'implicit', empty: declaredDefault(field) };
  return { ...plan, rule: field.hasPresence || isMessageType(field.resolvedType) ? 'optional' : 'implicit' };
}

export function readerOf(type: MessageType): MessageReader {
  const known = readers.get(type);
  if (known) return known;
  // A message may hold itself, and then needs its reader before that is built.
  readers.set(type, (cursor, previous, endTag) => read(cursor, previous, endTag));
  const read = messageReader(type.fieldsArray.map(planOf));
  readers.set(type, read);
  return read;
}
