/** Parses a `.proto` file and its imports with protobufjs. Nothing is read from disk. */
import type protobufjs from 'protobufjs';
import { messageOf } from '../../base/dlq-error.js';
import { withoutByteOrderMark } from '../utf8.js';
import { BUILT_IN_FILES } from './built-in.js';
import { addDescriptor, isDescriptor } from './descriptor.js';
import { loadProtobufjs, loadProtobufjsParts } from './load.js';

export type MessageType = protobufjs.Type;

/** A message and those declared inside it, in the order of the text, which is what message indexes count. */
export interface Declaration {
  type: MessageType;
  nested: Declaration[];
}

export interface ProtoFile {
  root: protobufjs.Root;
  /** The file's own top-level messages, without those of its imports. */
  messages: Declaration[];
}

/** By shape, because generated code may use another copy of protobufjs. */
export function isMessageType(candidate: unknown): candidate is MessageType {
  return Array.isArray((candidate as Partial<MessageType> | null)?.fieldsArray);
}

function declarations(namespace: protobufjs.NamespaceBase): Declaration[] {
  return (namespace.nestedArray as unknown[])
    .filter(isMessageType)
    .map((type) => ({ type, nested: declarations(type) }));
}

/** A map's key type, and the field that describes its values. */
export function mapFields(field: protobufjs.Field): { keyType: string; value: protobufjs.Field } | null {
  if (field.map) return { keyType: (field as unknown as protobufjs.MapField).keyType, value: field };
  // A registry that renders a schema from its descriptor may spell a map as the list of entries that it is.
  const entry = field.resolve().resolvedType;
  const [key, value] = field.repeated && entry?.options?.map_entry ? (entry as MessageType).fieldsArray : [];
  return key && value ? { keyType: key.type, value } : null;
}

/** The files of protobufjs repeat the types that they import. */
function addGoogleTypes(root: protobufjs.Root, file: protobufjs.INamespace): void {
  const namespace = root.define('google.protobuf');
  const inside = (outer: protobufjs.INamespace, name: string): protobufjs.INamespace =>
    outer.nested?.[name] ?? {};
  for (const [name, type] of Object.entries(inside(inside(file, 'google'), 'protobuf').nested ?? {})) {
    if (!namespace.get(name)) namespace.addJSON({ [name]: type });
  }
}

export function parseProto(text: string, imports: ReadonlyMap<string, string>, keepCase: boolean): ProtoFile {
  const { Root, parse, common } = loadProtobufjs();
  const root = new Root();
  const add = (source: string) =>
    isDescriptor(source)
      ? addDescriptor(source, root, keepCase)
      : parse(withoutByteOrderMark(source).replace(/\r\n?/g, '\n'), root, { keepCase });
  const main = add(text);
  const messages = declarations(main.package ? (root.lookup(main.package) as protobufjs.Namespace) : root);

  const missing: string[] = [];
  // A set visits what is added while it is being walked.
  const paths = new Set([...(main.imports ?? []), ...(main.weakImports ?? [])]);
  for (const path of paths) {
    const wellKnown = path.startsWith('google/protobuf/')
      ? (common.get(path) ?? loadProtobufjsParts().otherFiles[path]?.())
      : null;
    const source = imports.get(path) ?? BUILT_IN_FILES.get(path);
    if (wellKnown) addGoogleTypes(root, wellKnown);
    else if (source === undefined) missing.push(path);
    else for (const next of add(source).imports ?? []) paths.add(next);
  }

  // Imports that only declare options, and extensions of them, have no bearing on the bytes.
  root.deferred = [];
  try {
    root.resolveAll();
  } catch (error) {
    throw missing.length === 0
      ? error
      : new Error(`${messageOf(error)}; these imports were not given: ${missing.join(', ')}`);
  }
  return { root, messages };
}

export function allMessages(messages: Declaration[]): MessageType[] {
  return messages.flatMap(({ type, nested }) => [type, ...allMessages(nested)]);
}

/** By its full name, or by the end of that where only one of the file's messages has it. */
export function findMessage({ root, messages }: ProtoFile, name: string): MessageType {
  const dotted = name.startsWith('.') ? name : `.${name}`;
  const exact = root.lookup(dotted);
  if (isMessageType(exact) && exact.fullName === dotted) return exact;
  const all = allMessages(messages);
  const topLevel = messages.find(({ type }) => type.name === name)?.type;
  const matches = topLevel ? [topLevel] : all.filter((type) => type.fullName.endsWith(dotted));
  if (matches[0] && matches.length === 1) return matches[0];
  const names = (matches.length > 0 ? matches : all).map((type) => type.fullName.slice(1));
  throw new Error(
    `${matches.length > 0 ? 'several messages are' : 'no message is'} named ${name}; there are: ${names.join(', ')}`,
  );
}
