/**
 * Builds the reader for a writer's schema and a reader's, by the specification's rules of resolution. As in Java,
 * a mismatch fails only the records that reach it: a branch or symbol that is never written does no harm.
 */
import { quoted } from '../wording.js';
import { defaultMaker } from './defaults.js';
import { type Conversion, logicalTypeOf } from './logical.js';
import {
  arrayReader,
  choiceReader,
  type FieldStep,
  failing,
  mapReader,
  PRIMITIVES,
  type Reader,
  recordReader,
} from './readers.js';
import { type AvroType, declared, describe, fieldsOf, fullNameOf, kindOf } from './schema.js';

const shortName = (name = ''): string => name.slice(name.lastIndexOf('.') + 1);

function isSameKind(writer: AvroType, reader: AvroType): boolean {
  if (kindOf(writer) !== kindOf(reader) || writer.size !== reader.size) return false;
  return [reader.name, ...(reader.aliases ?? [])].some((name) => shortName(name) === shortName(writer.name));
}

function promotion(writer: AvroType, reader: AvroType): Reader | undefined {
  return PRIMITIVES[kindOf(writer)]?.[kindOf(reader)];
}

function branchFor(writer: AvroType, { types }: AvroType): AvroType | undefined {
  return (
    types.find((branch) => branch.name === writer.name && isSameKind(writer, branch)) ??
    types.find((branch) => isSameKind(writer, branch)) ??
    types.find((branch) => promotion(writer, branch))
  );
}

function mismatch(writer: AvroType, reader: AvroType): Reader {
  return failing(`The reader's schema expects ${describe(reader)}, and the writer's has ${describe(writer)}`);
}

function enumReader(writer: AvroType, reader: AvroType): Reader {
  const { symbols, default: fallback } = declared(reader) as { symbols: string[]; default?: string };
  const known = new Set<unknown>(symbols);
  const choices = (declared(writer).symbols as string[]).map((written): Reader => {
    const symbol = known.has(written) ? written : fallback;
    if (known.has(symbol)) return () => symbol;
    return failing(`The reader's ${describe(reader)} has no symbol ${quoted(written)} and no default`);
  });
  return choiceReader("one of the enum's symbols", choices);
}

class Resolver {
  private readonly records = new Map<AvroType, Map<AvroType, Reader>>();

  constructor(private readonly conversions: (type: AvroType) => Conversion | undefined) {}

  resolve(writer: AvroType, reader: AvroType): Reader {
    if (kindOf(writer) === 'union') {
      const branches = writer.types.map((branch) => this.resolve(branch, reader));
      return choiceReader("one of the union's branches", branches);
    }
    if (kindOf(reader) === 'union') {
      const branch = branchFor(writer, reader);
      return branch ? this.resolve(writer, branch) : mismatch(writer, reader);
    }
    const read = this.underlying(writer, reader);
    // The writer's unit or scale is the true one, where the two differ.
    const wanted = this.conversions(reader);
    const convert = wanted && (this.conversions(writer) ?? wanted);
    return convert ? (cursor) => convert(read(cursor) as never) : read;
  }

  private underlying(writer: AvroType, reader: AvroType): Reader {
    const primitive = promotion(writer, reader);
    if (primitive) return primitive;
    if (!isSameKind(writer, reader)) return mismatch(writer, reader);
    switch (kindOf(writer)) {
      case 'array':
        return arrayReader(this.resolve(writer.itemsType, reader.itemsType));
      case 'map':
        return mapReader(this.resolve(writer.valuesType, reader.valuesType));
      case 'enum':
        return enumReader(writer, reader);
      case 'fixed':
        return (cursor) => cursor.buffer(writer.size);
      default:
        return this.records.get(writer)?.get(reader) ?? this.record(writer, reader);
    }
  }

  private record(writer: AvroType, reader: AvroType): Reader {
    const known = this.records.get(writer) ?? new Map<AvroType, Reader>();
    // A record may hold itself, and then needs its reader before that is built.
    this.records.set(
      writer,
      known.set(reader, (cursor) => read(cursor)),
    );

    const wanted = fieldsOf(reader);
    const written = fieldsOf(writer);
    const byName = new Map(wanted.map((field) => [field.name, field]));
    const writtenNames = new Set(written.map(({ name }) => name));
    const renamed = wanted.filter(({ name }) => !writtenNames.has(name));
    const kept = new Map<unknown, FieldStep>();
    const steps = written.map(({ name, type }) => {
      const field = byName.get(name) ?? renamed.find(({ aliases }) => aliases.includes(name));
      const step = { name: field?.name ?? name, read: this.resolve(type, field?.type ?? type) };
      kept.set(field, step);
      return step;
    });
    for (const field of wanted.filter((candidate) => !kept.has(candidate))) {
      const problem = `The writer's schema lacks the field ${field.name}, and the reader's gives it no valid default`;
      const step = {
        name: field.name,
        read: defaultMaker(field.type, field.default, this.conversions) ?? failing(problem),
      };
      steps.push(step);
      kept.set(field, step);
    }

    const read = recordReader(
      fullNameOf(reader),
      steps,
      wanted.map((field) => kept.get(field) as FieldStep),
    );
    known.set(reader, read);
    return read;
  }
}

export interface Reading {
  /** Default: each writer's own schema. */
  reader: AvroType | undefined;
  logicalTypes: boolean;
}

export function avroReader(writer: AvroType, { reader = writer, logicalTypes }: Reading): Reader {
  return new Resolver((type) => (logicalTypes ? logicalTypeOf(type)?.fromAvro : undefined)).resolve(
    writer,
    reader,
  );
}
