/**
 * Reads a framed message. Between the id and the message Confluent and Glue put indexes, Apicurio puts the
 * message's name, and kafkajs's serializer puts nothing.
 */
import { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import type { Frame } from '../registry/frame.js';
import { onlyReading } from '../registry/readings.js';
import { quoted } from '../wording.js';
import { readIndexes } from './indexes.js';
import { tagOf, VARINT, WITH_LENGTH } from './wire.js';

export type Read = (cursor: Cursor) => unknown;

/** The messages that a record may hold. */
export interface Messages {
  atIndexes(indexes: number[], kind: Frame['kind']): Read | undefined;
  /** Whether a producer could have written these indexes, where the bytes may also be the message's own. */
  isLikelyPath(indexes: number[]): boolean;
  named(name: string): Read | undefined;
  /** What a record that does not name its message may be. */
  unnamed(): Read[];
}

/** No message begins with a lower byte, since no field has the number 0. */
const LOWEST_TAG = tagOf(1, VARINT);
/** The indexes 5 and 1 begin as a name of two letters does. */
const TWO_INDEXES = 4;
const NAME_TAG = tagOf(1, WITH_LENGTH);

/** Apicurio's `message Ref { string name = 1; }`, behind its length. */
function embeddedName({ bytes, start }: Frame): string | null {
  const length = bytes[start] ?? 0;
  if (bytes[start + 1] !== NAME_TAG || bytes[start + 2] !== length - 2 || length >= 0x80) return null;
  const name = bytes.toString('latin1', start + 3, start + 1 + length);
  return name.length === length - 2 && /^[A-Za-z_]\w*$/.test(name) ? name : null;
}

function readNamed(frame: Frame, messages: Messages, name: string, start: number): unknown {
  const cursor = new Cursor(frame.bytes, start);
  return (messages.named(name) ?? cursor.fail(`The schema has no message ${quoted(name)}`, frame.start))(
    cursor,
  );
}

function readIndexed(frame: Frame, messages: Messages): unknown {
  const cursor = new Cursor(frame.bytes, frame.start);
  const indexes = readIndexes(frame, cursor);
  const read =
    messages.atIndexes(indexes, frame.kind) ??
    cursor.fail(`The schema has no message at the indexes "${indexes}"`, frame.start);
  return read(cursor);
}

function unnamedReadings({ bytes, start }: Frame, messages: Messages): (() => unknown)[] {
  const reads = messages.unnamed();
  if (reads.length === 0) throw new Fault('The schema has no message', start);
  return reads.map((read) => () => read(new Cursor(bytes, start)));
}

function beginsWithPath(frame: Frame, messages: Messages): boolean {
  try {
    return messages.isLikelyPath(readIndexes(frame, new Cursor(frame.bytes, frame.start)));
  } catch {
    return false;
  }
}

function read(frame: Frame, messages: Messages, hasIndexes: boolean | undefined): unknown {
  const { kind, bytes, start, messageName } = frame;
  if (kind === 'glue' || frame.headerIndexes !== undefined) return readIndexed(frame, messages);
  if (messageName !== undefined) return readNamed(frame, messages, messageName, start);
  const mayHaveIndexes = kind === 'confluent' && hasIndexes !== false;
  if (mayHaveIndexes && hasIndexes) return readIndexed(frame, messages);

  const name = mayHaveIndexes && bytes[start] === TWO_INDEXES ? null : embeddedName(frame);
  if (name !== null) return readNamed(frame, messages, name, start + 3 + name.length);
  if (mayHaveIndexes && (bytes[start] ?? LOWEST_TAG) < LOWEST_TAG) return readIndexed(frame, messages);

  const readings = unnamedReadings(frame, messages);
  if (mayHaveIndexes && beginsWithPath(frame, messages)) {
    return onlyReading(
      [() => readIndexed(frame, messages), ...readings],
      'The record reads both with message indexes and without: set the option messageIndexes',
    );
  }
  return onlyReading(
    readings,
    'The record does not name its message, and reads as several: set the option message',
  );
}

/** `hasIndexes` is the user's word on whether indexes follow Confluent's id. */
export function readFramed(frame: Frame, messages: Messages, hasIndexes: boolean | undefined): unknown {
  try {
    return read(frame, messages, hasIndexes);
  } catch (caught) {
    throw Fault.toError(caught);
  }
}
