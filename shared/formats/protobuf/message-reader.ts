/**
 * Generates the loop that reads one message straight into a plain object. protobufjs's own decoder makes class
 * instances and Longs that would have to be converted, and passes over a field of the wrong type in silence.
 */
import type { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { generate, key, literal } from '../binary/generate.js';
import { type Fields, setOwn } from '../objects.js';
import { GROUP_START, narrow, skipField, tagOf, type ValueType, WITH_LENGTH } from './wire.js';

export interface FieldPlan extends ValueType {
  name: string;
  number: number;
  /** `implicit` is always in the object, and `optional` only when it was sent. A map's `read` gives an entry. */
  rule: 'implicit' | 'optional' | 'required' | 'repeated' | 'map';
  /** Fields with one number here exclude each other. */
  oneof?: number;
}

/** Reads up to the cursor's end, or for a group up to `endTag`. */
export type MessageReader = (cursor: Cursor, previous?: unknown, endTag?: number) => Fields;

function initial({ rule }: FieldPlan, index: number): string {
  if (rule === 'repeated') return '[]';
  if (rule === 'map') return '{}';
  return rule === 'implicit' ? `empty${index}()` : 'undefined';
}

function cases(field: FieldPlan, index: number): string {
  const value = `value${index}`;
  const on = (wire: number, action: string) =>
    `case ${tagOf(field.number, wire)}: { field = ${index}; ${action} break; }`;
  if (field.rule === 'map') {
    return on(
      field.wire,
      `const entry = read${index}(cursor); setOwn(${value}, String(entry.key), entry.value);`,
    );
  }
  if (field.rule === 'repeated') {
    const push = `cursor.spend(1); item = ${value}.length; ${value}.push(read${index}(cursor)); item = undefined;`;
    if (field.wire === WITH_LENGTH || field.wire === GROUP_START) return on(field.wire, push);
    const packed = `const end = narrow(cursor); while (cursor.at < cursor.end) { ${push} } cursor.end = end;`;
    return on(field.wire, push) + on(WITH_LENGTH, packed);
  }
  if (field.oneof === undefined) return on(field.wire, `${value} = read${index}(cursor, ${value});`);
  const chosen = `chosen${field.oneof}`;
  const read = `read${index}(cursor, ${chosen} === ${index} ? ${value} : undefined)`;
  return on(field.wire, `${value} = ${read}; ${chosen} = ${index};`);
}

function merge({ name, oneof }: FieldPlan, index: number): string {
  const choose = oneof === undefined ? '' : `chosen${oneof} = ${index};`;
  return `if (Object.hasOwn(previous, ${literal(name)})) { value${index} = previous[${literal(name)}]; ${choose} }`;
}

function checkRequired({ rule }: FieldPlan, index: number): string {
  if (rule !== 'required') return '';
  return `if (value${index} === undefined) { field = ${index}; cursor.fail('Expected a required field'); }`;
}

function addOptional({ name, rule, oneof }: FieldPlan, index: number): string {
  if (rule !== 'optional') return '';
  const isSet = oneof === undefined ? `value${index} !== undefined` : `chosen${oneof} === ${index}`;
  if (name === '__proto__') return `if (${isSet}) setOwn(message, '__proto__', value${index});`;
  return `if (${isSet}) message[${literal(name)}] = value${index};`;
}

export function messageReader(fields: FieldPlan[]): MessageReader {
  const names = new Map(fields.map(({ number, name }) => [number, name]));
  const scope: Fields = { Fault, narrow, setOwn, names: fields.map(({ name }) => name) };
  for (const [index, { read, empty }] of fields.entries()) {
    scope[`read${index}`] = read;
    scope[`empty${index}`] = empty;
  }
  scope.other = (cursor: Cursor, tag: number): void => {
    const name = names.get(tag >>> 3);
    if (name === undefined) skipField(cursor, tag);
    else
      throw Fault.within(
        new Fault('The field was written as another type than the schema has', cursor.at - 1),
        name,
      );
  };

  const each = (line: (field: FieldPlan, index: number) => string) => fields.map(line).join('\n');
  const oneofs = new Set(fields.flatMap(({ oneof }) => oneof ?? []));
  return generate(
    scope,
    `function readMessage(cursor, previous, endTag) {
      cursor.enter(${fields.length + 1});
      ${each((field, index) => `let value${index} = ${initial(field, index)};`)}
      ${[...oneofs].map((oneof) => `let chosen${oneof} = -1;`).join('\n')}
      if (previous !== undefined) { ${each(merge)} }
      let field = -1;
      let item;
      try {
        while (endTag !== undefined || cursor.at < cursor.end) {
          field = -1;
          const tag = cursor.uint32();
          if (tag === endTag) break;
          switch (tag) {
            ${each(cases)}
            default: other(cursor, tag);
          }
        }
        ${each(checkRequired)}
      } catch (caught) {
        throw Fault.within(Fault.within(caught, item), names[field]);
      }
      cursor.leave();
      const message = { ${each(({ name, rule }, index) => (rule === 'optional' ? '' : `${key(name)}: value${index},`))} };
      ${each(addOptional)}
      return message;
    }`,
  );
}
