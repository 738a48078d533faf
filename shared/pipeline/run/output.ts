/** Turns what a handler publishes into a Kafka message. */

import { messageOf } from '../../base/dlq-error.js';
import { failureKind, PublishError } from '../../failure/errors.js';
import type { EncodeContext, Format, SharedValues } from '../../formats/format.js';
import { encodeJson } from '../../formats/json-write.js';
import { isPlainObject } from '../../formats/objects.js';
import { LONE_SURROGATE } from '../../formats/utf8.js';
import { andThen } from '../../formats/validate.js';
import { kindText } from '../../formats/wording.js';
import type { OutgoingMessage } from '../../ports.js';
import { type RawHeader, textHeader } from '../../record/source.js';
import { TOPIC_NAME } from '../../record/topic-name.js';
import type { Output, OutputWithKeyFormat } from '../options.js';

/** Holds the id of the record that an output came from, by which consumers can drop repeats. */
export const SOURCE_ID_HEADER = 'source-id';

const FIELDS = ['topic', 'key', 'keyFormat', 'value', 'format', 'headers', 'partition', 'timestamp'];
/** A later timestamp is a count of microseconds or nanoseconds. */
const LAST_TIMESTAMP = Date.parse('9999-12-31T23:59:59.999Z');

/** Bytes are copied, since the handler may use its buffer again before they are sent. */
export function bytesOf(what: string, data: unknown): Buffer | null {
  if (data === null || data === undefined) return null;
  if (typeof data === 'string' && LONE_SURROGATE.test(data)) {
    throw new PublishError(`publish() cannot write ${what} with half of a surrogate pair, which UTF-8 lacks`);
  }
  if (typeof data === 'string' || data instanceof Uint8Array) return Buffer.from(data);
  throw new PublishError(`publish() takes text, bytes or null as ${what}, not ${kindText(data)}`);
}

export function valueBytes(value: unknown): Buffer | null {
  if (value === undefined) throw new PublishError('publish() needs a value. Give null for a tombstone');
  if (value === null || typeof value === 'string' || value instanceof Uint8Array)
    return bytesOf('a value', value);
  try {
    return encodeJson(value);
  } catch (error) {
    throw new PublishError(`publish() cannot write the value as JSON: ${messageOf(error)}`, { cause: error });
  }
}

export function headersOf(headers: Output['headers'] = {}): RawHeader[] {
  if (!Array.isArray(headers) && !isPlainObject(headers)) {
    throw new PublishError(`publish() takes an object or an array as headers, not ${kindText(headers)}`);
  }
  const entries: [unknown, unknown][] = Array.isArray(headers)
    ? headers.map((header) => [header?.name, header?.value])
    : Object.entries(headers);
  return entries.flatMap(([name, value]) => {
    if (typeof name !== 'string' || LONE_SURROGATE.test(name)) {
      throw new PublishError(
        'publish() takes each header of an array as { name, value }, with text as its name',
      );
    }
    return value === undefined ? [] : { name, value: bytesOf('a header', value) };
  });
}

function millisecondsOf(timestamp: unknown): number {
  const time = timestamp instanceof Date ? timestamp.getTime() : timestamp;
  if (typeof time === 'number' && Number.isInteger(time) && time >= 0 && time <= LAST_TIMESTAMP) return time;
  throw new PublishError('publish() takes a Date, or whole milliseconds since 1970, as timestamp');
}

type Bytes = Buffer | null;

/** A message, or what gives it where a format has to wait for its schema. */
export type PendingMessage = OutgoingMessage | ((shared: SharedValues) => Promise<OutgoingMessage>);

export const finished = (
  message: PendingMessage,
  shared: SharedValues,
): OutgoingMessage | Promise<OutgoingMessage> => (typeof message === 'function' ? message(shared) : message);

function encoded(format: Format<unknown>, value: unknown, context: EncodeContext): Bytes | Promise<Bytes> {
  const { part, topic } = context;
  if (typeof format?.encode !== 'function') {
    throw new PublishError(
      `publish() needs a format that can encode the ${part}, and "${format?.name}" cannot`,
    );
  }
  if (value === null || (value === undefined && part === 'key')) return null;
  const refuse = (error: unknown): never => {
    if (failureKind(error) === 'retryable') throw error;
    throw new PublishError(`The ${part} for ${topic} does not fit ${format.name}: ${messageOf(error)}`, {
      cause: error,
    });
  };
  const asBuffer = (bytes: Uint8Array): Buffer =>
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  try {
    const bytes = format.encode(value, context);
    return bytes instanceof Promise ? bytes.then(asBuffer, refuse) : asBuffer(bytes);
  } catch (error) {
    return refuse(error);
  }
}

/** A rejection is read when the record's outputs are sent, and must not count as unhandled until then. */
function awaitedLater<T>(value: T): T {
  if (value instanceof Promise) value.catch(() => {});
  return value;
}

/** `defaults` are headers that the handler's own outrank. */
export function outgoingMessage(
  output: Output | OutputWithKeyFormat,
  source: { id: string; attempt: number },
  defaults: Record<string, string> = {},
): PendingMessage {
  const { topic, key, value, format, keyFormat, headers, partition, timestamp } = (output ??
    {}) as Partial<OutputWithKeyFormat>;
  const unknown = isPlainObject(output)
    ? Object.keys(output).find((field) => !FIELDS.includes(field))
    : undefined;
  if (unknown !== undefined) {
    throw new PublishError(
      `publish() has no field ${JSON.stringify(unknown)}. It takes ${FIELDS.join(', ')}`,
    );
  }
  if (typeof topic !== 'string' || !TOPIC_NAME.test(topic)) {
    throw new PublishError('publish() needs a topic of letters, digits, dots, dashes and underscores');
  }
  const isFixed = Number.isInteger(partition) && (partition as number) >= 0;
  if (partition !== undefined && typeof partition !== 'function' && !isFixed) {
    throw new PublishError('publish() takes a whole number from 0, or a function, as partition');
  }
  const own = headersOf(headers).filter(({ name }) => name !== SOURCE_ID_HEADER);
  const added = headersOf(defaults).filter(({ name }) => !own.some((header) => header.name === name));
  const rest = {
    headers: [...own, ...added, textHeader(SOURCE_ID_HEADER, source.id)],
    ...(partition !== undefined && { partition }),
    ...(timestamp !== undefined && { timestamp: millisecondsOf(timestamp) }),
  };
  const { attempt } = source;
  let share: (values: SharedValues) => void;
  const shared = new Promise<SharedValues>((resolve) => {
    share = resolve;
  });
  const keyBytes = awaitedLater(
    keyFormat ? encoded(keyFormat, key, { part: 'key', topic, attempt, shared }) : bytesOf('a key', key),
  );
  const bytes = awaitedLater(
    format ? encoded(format, value, { part: 'value', topic, attempt, shared }) : valueBytes(value),
  );
  const message = awaitedLater(
    andThen(keyBytes, (key) => andThen(bytes, (value) => ({ topic, key, value, ...rest }))),
  );
  if (!(message instanceof Promise)) return message;
  return (values) => {
    share(values);
    return message;
  };
}
