/** Writers of Avro's binary encoding, which take values as the readers give them. */

import { Fault, misfit } from '../binary/fault.js';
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
  membersReader,
  refuseUnknownFields,
} from '../binary/values.js';
import type { Write } from '../binary/writer.js';
import { eachItem } from '../binary/writer.js';
import { quoted } from '../wording.js';
import { defaultMaker } from './defaults.js';
import { logicalTypeOf } from './logical.js';
import { type AvroType, declared, describe, fieldsOf, kindOf } from './schema.js';
import { branchChooser, type LogicalTypes } from './unions.js';

const PRIMITIVES: Record<string, Write | undefined> = {
  null(_, value) {
    if (value != null) throw misfit('null', value);
  },
  boolean: (writer, value) => writer.uint32(asBoolean(value) ? 1 : 0),
  int: (writer, value) => writer.sint32(asInt32(value)),
  long: (writer, value) => writer.sint64(asInt64(value)),
  float: (writer, value) => writer.float(asFloat(value)),
  double: (writer, value) => writer.double(asDouble(value)),
  bytes: (writer, value) => writer.buffer(asBytes(value), 'sint32'),
  string: (writer, value) => writer.text(asString(value), 'sint32'),
};

function enumWriter(type: AvroType): Write {
  const numbers = new Map((declared(type).symbols as unknown[]).map((symbol, index) => [symbol, index]));
  return (writer, value) => {
    const number = numbers.get(asString(value));
    if (number === undefined)
      throw new Fault(`the ${describe(type)} has no symbol ${quoted(value as string)}`);
    writer.sint32(number);
  };
}

function fixedWriter({ size }: AvroType): Write {
  return (writer, value) => {
    const bytes = asBytes(value);
    if (bytes.length !== size) throw new Fault(`expected ${size} bytes, found ${bytes.length}`);
    writer.raw(bytes);
  };
}

function arrayWriter(writeItem: Write): Write {
  const writeItems = eachItem(writeItem);
  return (writer, value) => {
    const { length } = asArray(value);
    if (length > 0) writer.sint32(length);
    writeItems(writer, value);
    writer.sint32(0);
  };
}

export function mapWriter(writeValue: Write): Write {
  return (writer, value) => {
    const entries = asEntries(value);
    if (entries.length > 0) writer.sint32(entries.length);
    for (const [name, entry] of entries) {
      try {
        writer.text(name, 'sint32');
        writeValue(writer, entry);
      } catch (caught) {
        throw Fault.within(caught, name);
      }
    }
    writer.sint32(0);
  };
}

class Writers {
  private readonly records = new Map<AvroType, Write>();

  constructor(private readonly logicalTypes: LogicalTypes) {}

  of(type: AvroType): Write {
    const write = PRIMITIVES[kindOf(type)] ?? this.complex(type);
    const toAvro = this.logicalTypes(type)?.toAvro;
    return toAvro ? (writer, value) => write(writer, toAvro(value)) : write;
  }

  private complex(type: AvroType): Write {
    switch (kindOf(type)) {
      case 'array':
        return arrayWriter(this.of(type.itemsType));
      case 'map':
        return mapWriter(this.of(type.valuesType));
      case 'enum':
        return enumWriter(type);
      case 'fixed':
        return fixedWriter(type);
      case 'union':
        return this.union(type);
      default:
        return this.records.get(type) ?? this.record(type);
    }
  }

  private union(type: AvroType): Write {
    const writes = type.types.map((branch) => this.of(branch));
    const nullIndex = type.types.findIndex((branch) => kindOf(branch) === 'null');
    if (writes.length === 2 && nullIndex !== -1) {
      const write = writes[1 - nullIndex] as Write;
      return (writer, value) => {
        writer.sint32(value == null ? nullIndex : 1 - nullIndex);
        if (value != null) write(writer, value);
      };
    }
    const choose = branchChooser(type, this.logicalTypes);
    return (writer, given) => {
      const [index, value] = choose(given);
      writer.sint32(index);
      writes[index]?.(writer, value);
    };
  }

  private record(type: AvroType): Write {
    // A record may hold itself, and then needs its writer before that is built.
    this.records.set(type, (writer, value) => write(writer, value));
    const fields = fieldsOf(type).map((field) => ({
      name: field.name,
      write: this.of(field.type),
      makeDefault: defaultMaker(field.type, field.default, (inner) => this.logicalTypes(inner)?.fromAvro),
    }));
    const names = new Set(fields.map(({ name }) => name));
    const membersOf = membersReader(names);

    const write: Write = (writer, value) => {
      const members = membersOf(value);
      refuseUnknownFields(members, names);
      writer.enter();
      for (const field of fields) {
        const member = members[field.name];
        try {
          field.write(writer, member === undefined ? field.makeDefault?.() : member);
        } catch (caught) {
          throw Fault.within(caught, field.name);
        }
      }
      writer.leave();
    };
    this.records.set(type, write);
    return write;
  }
}

export function avroWriter(type: AvroType, logicalTypes: boolean): Write {
  return new Writers(logicalTypes ? logicalTypeOf : () => undefined).of(type);
}
