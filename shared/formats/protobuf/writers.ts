/** Turns protobufjs's description of a message into its writer, which takes values as the reader gives them. */
import type protobufjs from 'protobufjs';
import { exactInteger } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import {
  asArray,
  asBoolean,
  asBytes,
  asDouble,
  asEntries,
  asFloat,
  asInt32,
  asInt64,
  asString,
  asUint32,
  asUint64,
  membersReader,
  refuseUnknownFields,
} from '../binary/values.js';
import { eachItem, type Write } from '../binary/writer.js';
import type { Fields } from '../objects.js';
import { quoted } from '../wording.js';
import { isMessageType, type MessageType, mapFields } from './schema.js';
import { JSON_VALUE, NULL_VALUE, WELL_KNOWN } from './well-known.js';
import { GROUP_END, GROUP_START, SCALARS, tagOf, VARINT, type ValueType, WITH_LENGTH } from './wire.js';

const SCALAR_WRITERS: Record<string, Write> = {
  int32: (writer, value) => writer.int64(asInt32(value)),
  uint32: (writer, value) => writer.uint32(asUint32(value)),
  sint32: (writer, value) => writer.sint32(asInt32(value)),
  int64: (writer, value) => writer.int64(asInt64(value)),
  uint64: (writer, value) => writer.int64(asUint64(value)),
  sint64: (writer, value) => writer.sint64(asInt64(value)),
  fixed32: (writer, value) => writer.fixed32(asUint32(value)),
  sfixed32: (writer, value) => writer.fixed32(asInt32(value)),
  float: (writer, value) => writer.float(asFloat(value)),
  fixed64: (writer, value) => writer.fixed64(asUint64(value)),
  sfixed64: (writer, value) => writer.fixed64(asInt64(value)),
  double: (writer, value) => writer.double(asDouble(value)),
  bool: (writer, value) => writer.uint32(asBoolean(value) ? 1 : 0),
  string: (writer, value) => writer.text(asString(value), 'uint32'),
  bytes: (writer, value) => writer.buffer(asBytes(value), 'uint32'),
};

interface ValueWriter {
  wire: number;
  write: Write;
}

const scalar = (name: string): ValueWriter => ({
  wire: (SCALARS[name] as ValueType).wire,
  write: SCALAR_WRITERS[name] as Write,
});

function enumWriter({ fullName, values }: protobufjs.Enum): Write {
  const numbers = new Map<unknown, number>(Object.entries(values));
  if (fullName === NULL_VALUE) numbers.set(null, 0);
  return (writer, value) => {
    const number = numbers.get(value);
    if (number === undefined && typeof value === 'string') {
      throw new Fault(`the enum ${fullName.slice(1)} has no value ${quoted(value)}`);
    }
    writer.int64(number ?? asInt32(value));
  };
}

function withLength(write: Write): Write {
  return (writer, value) => {
    const start = writer.openLength();
    write(writer, value);
    writer.closeLength(start);
  };
}

function valueWriter(field: protobufjs.Field): ValueWriter {
  const { resolvedType } = field.resolve();
  if (resolvedType === null) return scalar(field.type);
  if (!isMessageType(resolvedType)) return { wire: VARINT, write: enumWriter(resolvedType) };
  const write = writerOf(resolvedType);
  if (field.delimited && !field.map) {
    const writeGroup: Write = (writer, value) => {
      write(writer, value);
      writer.uint32(tagOf(field.id, GROUP_END));
    };
    return { wire: GROUP_START, write: writeGroup };
  }
  const toMessage = WELL_KNOWN.get(resolvedType.fullName)?.toMessage;
  return {
    wire: WITH_LENGTH,
    write: withLength(toMessage ? (writer, value) => write(writer, toMessage(value)) : write),
  };
}

function tagged(number: number, { wire, write }: ValueWriter): Write {
  const tag = tagOf(number, wire);
  return (writer, value) => {
    writer.uint32(tag);
    write(writer, value);
  };
}

/** An object's keys are text, whatever the map's are. */
function mapKey(keyType: string, name: string): unknown {
  if (keyType === 'string') return name;
  if (keyType === 'bool' && (name === 'true' || name === 'false')) return name === 'true';
  if (keyType !== 'bool' && /^(?:0|-?[1-9]\d{0,19})$/.test(name)) return exactInteger(BigInt(name));
  throw new Fault(`expected a key of the type ${keyType}`);
}

function mapWriter(number: number, keyType: string, valueField: protobufjs.Field): Write {
  const writeKey = tagged(1, scalar(keyType));
  const writeValue = tagged(2, valueWriter(valueField));
  return (writer, value) => {
    for (const [name, entry] of asEntries(value)) {
      if (entry === undefined) continue;
      try {
        writer.uint32(tagOf(number, WITH_LENGTH));
        const start = writer.openLength();
        writeKey(writer, mapKey(keyType, name));
        writeValue(writer, entry);
        writer.closeLength(start);
      } catch (caught) {
        throw Fault.within(caught, name);
      }
    }
  };
}

function fieldWriter(field: protobufjs.Field): Write {
  const map = mapFields(field);
  if (map) return mapWriter(field.id, map.keyType, map.value);
  const value = valueWriter(field);
  if (field.repeated) {
    const isPacked = field.packed && value.wire !== WITH_LENGTH && value.wire !== GROUP_START;
    if (!isPacked) return eachItem(tagged(field.id, value));
    const writePacked = tagged(field.id, { wire: WITH_LENGTH, write: withLength(eachItem(value.write)) });
    return (writer, items) => void (asArray(items).length > 0 && writePacked(writer, items));
  }
  if (field.hasPresence || field.required || isMessageType(field.resolvedType))
    return tagged(field.id, value);

  // A field with no presence is left out when it has its default, whose bytes are zeros in every type.
  const tag = tagOf(field.id, value.wire);
  return (writer, member) => {
    const start = writer.at;
    writer.uint32(tag);
    const valueStart = writer.at;
    value.write(writer, member);
    if (writer.isZeroSince(valueStart)) writer.at = start;
  };
}

/** Null stands for a field that is not set, except where it is one of the field's values. */
function holdsNull({ resolvedType, repeated, map }: protobufjs.Field): boolean {
  return (
    !repeated && !map && (resolvedType?.fullName === JSON_VALUE || resolvedType?.fullName === NULL_VALUE)
  );
}

function messageWriter(type: MessageType): Write {
  const fields = type.fieldsArray
    .toSorted((a, b) => a.id - b.id)
    .map((field) => ({
      name: field.name,
      write: fieldWriter(field),
      holdsNull: holdsNull(field),
      isRequired: field.required,
      oneof: field.partOf,
    }));
  const isSet = (field: (typeof fields)[number], members: Fields): boolean =>
    field.holdsNull ? members[field.name] !== undefined : members[field.name] != null;
  const oneofs = type.oneofsArray
    .map((oneof) => fields.filter((field) => field.oneof === oneof))
    .filter((rivals) => rivals.length > 1);
  const names = new Set(fields.map(({ name }) => name));
  const membersOf = membersReader(names);

  return (writer, value) => {
    const members = membersOf(value);
    refuseUnknownFields(members, names);
    for (const rivals of oneofs) {
      const [first, second] = rivals.filter((field) => isSet(field, members));
      if (second)
        throw Fault.within(new Fault(`is in a oneof with ${first?.name}, which is set too`), second.name);
    }
    writer.enter();
    for (const field of fields) {
      const member = members[field.name];
      try {
        if (member != null || (member === null && field.holdsNull)) field.write(writer, member);
        else if (field.isRequired) throw new Fault('is required');
      } catch (caught) {
        throw Fault.within(caught, field.name);
      }
    }
    writer.leave();
  };
}

const writers = new WeakMap<MessageType, Write>();

export function writerOf(type: MessageType): Write {
  const known = writers.get(type);
  if (known) return known;
  // A message may hold itself, and then needs its writer before that is built.
  writers.set(type, (writer, value) => write(writer, value));
  const write = messageWriter(type);
  writers.set(type, write);
  return write;
}
