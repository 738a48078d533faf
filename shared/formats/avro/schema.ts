/** Parses schemas with avsc, after easing the rules on which it is stricter than the Java library. */
import type avsc from 'avsc';
import { jsonParser } from '../json-parse.js';
import { jsonText } from '../json-write.js';
import { type Fields, isFields } from '../objects.js';
import { optionalPackage } from '../optional-package.js';
import type { Frame } from '../registry/frame.js';
import type { RegisteredSchema } from '../registry/registry.js';
import * as avscLoader from './avsc.cjs';

/** What is read of avsc's types. Which members a type has follows from its kind. */
export interface AvroType {
  readonly typeName: string;
  readonly name?: string;
  readonly aliases?: string[];
  readonly fields: { type: AvroType }[];
  readonly types: AvroType[];
  readonly itemsType: AvroType;
  readonly valuesType: AvroType;
  readonly size: number;
  schema(): unknown;
}

export interface AvroField {
  name: string;
  aliases: string[];
  type: AvroType;
  /** As JSON; undefined where there is none. */
  default: unknown;
}

export const loadAvsc = (): typeof avsc => optionalPackage(avscLoader, 'avsc', 'avro()');

const declarations = new WeakMap<object, Fields>();

/** The type as its schema spells it, with the attributes that avsc drops. */
export function declared(type: AvroType): Fields {
  return declarations.get(type) ?? {};
}

export function kindOf({ typeName }: AvroType): string {
  if (typeName.startsWith('union')) return 'union';
  return typeName === 'error' ? 'record' : typeName;
}

export const fullNameOf = ({ name = '' }: AvroType): string => fromPlainNames(name);

export function describe(type: AvroType): string {
  return type.name ? `${kindOf(type)} ${fullNameOf(type)}` : kindOf(type);
}

/** Confluent's serializers write a value of the schema "bytes" as it is, with no length. */
export function isBareBytes(type: AvroType, framing: Frame['kind']): boolean {
  return framing === 'confluent' && type.typeName === 'bytes';
}

export function fieldsOf(record: AvroType): AvroField[] {
  return (declared(record).fields as Fields[]).map((field, index) => ({
    name: field.name as string,
    aliases: Array.isArray(field.aliases) ? field.aliases : [],
    type: record.fields[index]?.type as AvroType,
    default: field.default,
  }));
}

/** Java allows any letter in a name, and its older versions anything in a namespace. avsc gets those escaped. */
function toPlainName<T>(name: T): T | string {
  if (typeof name !== 'string') return name;
  // avsc takes the symbol `valueOf` for a duplicate, since its table inherits one.
  const offending = name in Object.prototype ? /^./ : /[^\w.]|(?<=^|\.)\d/g;
  return name.replace(offending, (character) => `_U${character.charCodeAt(0)}_`);
}

export function fromPlainNames(text: string): string {
  return text.replace(/_U(\d+)_/g, (_, code) => String.fromCharCode(Number(code)));
}

function mapped(list: unknown, change: (item: Fields) => unknown): unknown {
  return Array.isArray(list) ? list.map(change) : list;
}

/** Defaults are left out: Java's parser is mostly run without checking them, and only a reader needs them. */
function eased(schema: Fields): Fields {
  return {
    ...schema,
    name: ['record', 'error', 'enum', 'fixed'].includes(schema.type as string)
      ? toPlainName(schema.name)
      : undefined,
    namespace: toPlainName(schema.namespace ?? undefined),
    aliases: mapped(schema.aliases, toPlainName),
    symbols: mapped(schema.symbols, toPlainName),
    fields: mapped(schema.fields, (field) => ({ name: toPlainName(field?.name), type: field?.type })),
    default: undefined,
  };
}

interface ParseState {
  registry: Record<string, avsc.Type>;
  namespace?: string;
}

const BUILT_IN = /^(?:null|boolean|int|long|float|double|bytes|string|record|error|enum|fixed|array|map)$/;

function parseInto(registry: ParseState['registry'], json: unknown): AvroType {
  const { Type } = loadAvsc();
  const alreadyEased = new WeakSet<object>();

  function typeHook(schema: unknown, state: ParseState): avsc.Type | undefined {
    const parse = (inner: unknown) => Type.forSchema(inner as avsc.Schema, state as never);
    if (typeof schema === 'string') {
      // Java looks in the enclosing namespace, and then among types that have none.
      const name = toPlainName(schema);
      return registry[`${state.namespace}.${name}`] ?? registry[name];
    }
    if (schema === undefined) throw new Error('a field has no "type"');
    if (!isFields(schema) || alreadyEased.has(schema)) return undefined;
    if (!BUILT_IN.test(`${schema.type}`) || Array.isArray(schema.type)) return parse(schema.type);
    const easier = eased(schema);
    alreadyEased.add(easier);
    const type = parse(easier);
    declarations.set(type, schema);
    return type;
  }

  const options = { registry, typeHook, wrapUnions: true, omitRecordMethods: true };
  return Type.forSchema(json as avsc.Schema, options as never) as unknown as AvroType;
}

const STRING_OR_COMMENT = /("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\//g;

function toJson(schema: unknown): unknown {
  const source = Buffer.isBuffer(schema) ? schema.toString() : schema;
  if (typeof source !== 'string' || /^[\w.]+$/.test(source)) return source;
  // Java allows comments. A default with a fraction is a double's, however long.
  return jsonParser(() => false)(Buffer.from(source.replace(STRING_OR_COMMENT, '$1')));
}

/** `schema` and each of `references` is a schema's JSON, or its text. References come before what uses them. */
export function parseAvroSchema(schema: unknown, references: readonly unknown[] = []): AvroType {
  const registry: ParseState['registry'] = Object.create(null);
  for (const reference of references) parseInto(registry, toJson(reference));
  return parseInto(registry, toJson(schema));
}

export function parseRegistered({ text, references }: RegisteredSchema): AvroType {
  return parseAvroSchema(
    text,
    references.map((reference) => reference.text),
  );
}

/** A schema from an option, as plain JSON. */
export function schemaText(schema: unknown): string {
  return jsonText(toJson(schema));
}

/** The full name of the type that a schema defines. */
export function typeNameOf(schema: unknown): string {
  const { name, namespace } = toJson(schema) as Fields;
  return namespace && !`${name}`.includes('.') ? `${namespace}.${name}` : `${name}`;
}
