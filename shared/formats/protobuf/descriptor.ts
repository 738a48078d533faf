/**
 * Some of Confluent's clients register a file's descriptor in base64, and some registries hand it back as it
 * came. Here it is turned into text.
 */

/** As much of descriptor.proto as bears on reading a message. */
export const DESCRIPTOR_PROTO = `syntax = "proto3";
  message File {
    string package = 2; repeated string imports = 3; repeated Message messages = 4; repeated Enum enums = 5;
    string syntax = 12;
  }
  message Message {
    string name = 1; repeated Field fields = 2; repeated Message messages = 3; repeated Enum enums = 4;
    MessageOptions options = 7; repeated Named oneofs = 8;
  }
  message MessageOptions { bool map_entry = 7; }
  message Field {
    string name = 1; int32 number = 3; int32 label = 4; int32 type = 5; string type_name = 6;
    optional string default_value = 7; optional int32 oneof = 9;
  }
  message Enum { string name = 1; repeated Named values = 2; }
  message Named { string name = 1; int32 number = 2; }`;

interface Named {
  name: string;
  number: number;
}

interface Field extends Named {
  label: number;
  type: number;
  typeName: string;
  defaultValue?: string;
  oneof?: number;
}

interface Scope {
  messages: Message[];
  enums: { name: string; values: Named[] }[];
}

interface Message extends Scope {
  name: string;
  fields: Field[];
  oneofs: Named[];
  options?: { mapEntry: boolean };
}

export interface FileDescriptor extends Scope {
  package: string;
  imports: string[];
  syntax: string;
}

/** By their numbers in descriptor.proto. Messages and enums are written by name. */
const TYPES = (
  '- double float int64 uint64 int32 fixed64 fixed32 bool string group - bytes uint32 - ' +
  'sfixed32 sfixed64 sint32 sint64'
).split(' ');
const REQUIRED = 2;
const REPEATED = 3;

/** No `.proto` text is all base64: it has at least a space or a brace. */
export function isDescriptor(text: string): boolean {
  return /^[A-Za-z0-9+/]+={0,2}$/.test(text);
}

function fieldText({ name, number, label, type, typeName, defaultValue }: Field, singular: string): string {
  const typeText = TYPES[type];
  if (typeText === 'group') throw new Error(`the group ${name} can be read only from .proto text`);
  const rule = { [REQUIRED]: 'required', [REPEATED]: 'repeated' }[label] ?? singular;
  const value = typeText === 'string' || typeText === 'bytes' ? JSON.stringify(defaultValue) : defaultValue;
  return `${rule} ${typeName || typeText} ${name} = ${number}${value === undefined ? '' : ` [default = ${value}]`};`;
}

function messageText(message: Message, singular: string): string {
  const fieldsIn = (oneof: number | undefined, rule: string) =>
    message.fields.flatMap((field) => (field.oneof === oneof ? fieldText(field, rule) : [])).join(' ');
  return `message ${message.name} {
    ${message.options?.mapEntry ? 'option map_entry = true;' : ''}
    ${fieldsIn(undefined, singular)}
    ${message.oneofs.map(({ name }, index) => `oneof ${name} { ${fieldsIn(index, '')} }`).join(' ')}
    ${scopeText(message, singular)}
  }`;
}

function scopeText({ messages, enums }: Scope, singular: string): string {
  const enumTexts = enums.map(({ name, values }) => {
    const lines = values.map((value) => `${value.name} = ${value.number};`);
    return `enum ${name} { option allow_alias = true; ${lines.join(' ')} }`;
  });
  return [...enumTexts, ...messages.map((message) => messageText(message, singular))].join('\n');
}

/** A file of an edition is written as proto2, whose fields have presence as an edition's do by default. */
export function descriptorText(file: FileDescriptor): string {
  const isProto3 = file.syntax === 'proto3';
  return `syntax = "${isProto3 ? 'proto3' : 'proto2'}";
    ${file.package && `package ${file.package};`}
    ${file.imports.map((path) => `import ${JSON.stringify(path)};`).join(' ')}
    ${scopeText(file, isProto3 ? '' : 'optional')}`;
}
