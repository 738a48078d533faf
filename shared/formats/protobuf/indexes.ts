/** The numbers before a framed body that say which of the file's messages it is. */
import { Cursor } from '../binary/cursor.js';
import { written } from '../binary/writer.js';
import { MAX_DEPTH } from '../limits.js';
import type { Frame } from '../registry/frame.js';
import { allMessages, type Declaration, type MessageType } from './schema.js';

const FIRST_MESSAGE = [0];

function confluentIndexes(cursor: Cursor): number[] {
  const start = cursor.at;
  const count = cursor.sint32();
  if (count === 0) return FIRST_MESSAGE;
  const indexes: number[] = [];
  while (indexes.length < Math.min(count, MAX_DEPTH)) indexes.push(cursor.sint32());
  if (indexes.length !== count || indexes.some((index) => index < 0))
    cursor.fail('Expected message indexes', start);
  return indexes;
}

/** Reads the indexes, and leaves `body` at the message's first byte. */
export function readIndexes({ kind, headerIndexes }: Frame, body: Cursor): number[] {
  if (kind === 'glue') return [body.uint32()];
  if (headerIndexes === undefined) return confluentIndexes(body);
  return headerIndexes.length === 0 ? FIRST_MESSAGE : confluentIndexes(new Cursor(headerIndexes));
}

/** Confluent's indexes are a path through the declarations. */
export function confluentMessage(messages: Declaration[], indexes: number[]): MessageType | undefined {
  let found: Declaration | undefined;
  for (const index of indexes) {
    found = (found?.nested ?? messages)[index];
    if (!found) return undefined;
  }
  return found?.type;
}

/** What protoc calls the message that it makes for a map field. */
function entryName(fieldName: string): string {
  return `${fieldName.replace(/(?:^|_)+(.?)/g, (_, letter: string) => letter.toUpperCase())}Entry`;
}

/** Glue's index counts all messages by full name. The entries of maps are counted too, and are undefined here. */
export function glueMessages(messages: Declaration[]): (MessageType | undefined)[] {
  const byName = new Map<string, MessageType | undefined>();
  for (const type of allMessages(messages)) {
    byName.set(type.fullName, type);
    for (const field of type.fieldsArray) {
      if (field.map) byName.set(`${type.fullName}.${entryName(field.name)}`, undefined);
    }
  }
  return [...byName.keys()].sort().map((name) => byName.get(name));
}

function pathTo(type: MessageType, messages: Declaration[]): number[] | undefined {
  for (const [index, declaration] of messages.entries()) {
    const rest = declaration.type === type ? [] : pathTo(type, declaration.nested);
    if (rest) return [index, ...rest];
  }
  return undefined;
}

/** What each registry's serializers write before a message. Nothing for one that the file does not declare. */
export function indexBytes(
  messages: Declaration[],
  type: MessageType,
): { confluent?: Buffer; glue?: Buffer } {
  const path = pathTo(type, messages);
  if (path === undefined) return {};
  const numbers = `${path}` === `${FIRST_MESSAGE}` ? FIRST_MESSAGE : [path.length, ...path];
  return {
    confluent: written((writer) => {
      for (const number of numbers) writer.sint32(number);
    }, null),
    glue: written((writer) => writer.uint32(glueMessages(messages).indexOf(type)), null),
  };
}
