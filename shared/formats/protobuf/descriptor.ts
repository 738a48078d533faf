/**
 * Some of Confluent's clients register a file's descriptor in base64, and some registries hand it back as it came.
 * It is added type by type: protobufjs's `Root.fromDescriptor` takes no imports that are text.
 */
import type protobufjs from 'protobufjs';
import type * as descriptors from 'protobufjs/ext/descriptor.js';
import { loadProtobufjs, loadProtobufjsParts } from './load.js';

const GROUP = 10;

/** No `.proto` text is all base64: it has at least a space or a brace. */
export function isDescriptor(text: string): boolean {
  return /^[A-Za-z0-9+/]+={0,2}$/.test(text);
}

/** As protobufjs's `parse` does for text. */
export function addDescriptor(
  base64: string,
  root: protobufjs.Root,
  keepCase: boolean,
): { package?: string; imports?: string[]; weakImports?: string[] } {
  const { Enum, Type, util } = loadProtobufjs();
  const { FileDescriptorProto } = loadProtobufjsParts().descriptors();
  const file = FileDescriptorProto.decode(Buffer.from(base64, 'base64')) as descriptors.IFileDescriptorProto;
  const { options, edition: year } = FileDescriptorProto.toObject(file as never, { enums: String });
  const edition = file.syntax === 'editions' ? `${year}`.replace('EDITION_', '') : file.syntax;
  const features = Object.entries(options?.features ?? {}).map(([name, value]) => [
    name.replace(/[A-Z]/g, '_$&').toLowerCase(),
    value,
  ]);
  const context = { edition, features: Object.fromEntries(features), keepCase: true };

  function add(
    parent: protobufjs.NamespaceBase,
    { field: fields = [], nestedType = [], enumType = [] }: descriptors.IDescriptorProto,
  ): void {
    for (const described of enumType) parent.add(Enum.fromDescriptor(described, context));
    for (const described of nestedType) {
      for (const field of keepCase ? [] : (described.field ?? []))
        field.name = util.camelCase(`${field.name}`);
      // Given the nested types too, protobufjs would leave out the entries of maps, which message indexes count.
      const own = { ...described, nestedType: [], enumType: [], extension: [] };
      const type = Type.fromDescriptor(own, context);
      const group = fields.some((field) => field.type === GROUP && field.typeName?.endsWith(`.${type.name}`));
      parent.add(Object.assign(type, { group }));
      add(type, described);
    }
  }

  add(file.package ? root.define(file.package) : root, {
    nestedType: file.messageType,
    enumType: file.enumType,
  });
  return { package: file.package, imports: file.dependency };
}
