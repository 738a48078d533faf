/** Turns what a handler publishes into a Kafka message. */

import { messageOf } from '../../base/dlq-error.js';
import { failureKind, PublishError } from '../../failure/errors.js';
import type { EncodeContext, Format } from '../../formats/format.js';
import { andThen } from '../../formats/validate.js';
import type { OutgoingMessage } from '../../ports.js';
import { type RawHeader, textHeader } from '../../record/source.js';
import { TOPIC_NAME } from '../../record/topic-name.js';
import type { Output, OutputWithKeyFormat } from '../options.js';

/** Holds the id of the record that an output came from, by which consumers can drop repeats. */
const SOURCE_ID_HEADER = 'source-id';

/** Bytes are copied, since the handler may use its buffer again before they are sent. */
export function bytesOf(what: string, data: unknown): Buffer | null {
  if (data === null || data === undefined) return null;
  if (typeof data === 'string' || data instanceof Uint8Array) return Buffer.from(data);
  throw new PublishError(`publish() takes text, bytes or null as ${what}, not a ${typeof data}`);
}

/** Decoding gives a `bigint` for a large integer, so one goes back out as the same digits. */
function exactJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch {
    const mark = `bigint${Math.random().toString(36).slice(2)}:`;
    const marked = JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? mark + item : item));
    return marked.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
  }
}

export function valueBytes(value: unknown): Buffer | null {
  if (value === null || typeof value === 'string' || value instanceof Uint8Array)
    return bytesOf('a value', value);
  let json: string | undefined;
  try {
    json = exactJson(value);
  } catch (error) {
    throw new PublishError(`publish() cannot write the value as JSON: ${messageOf(error)}`);
  }
  if (json === undefined) throw new PublishError('publish() needs a value. Give null for a tombstone');
  return Buffer.from(json);
}

export function headersOf(headers: Output['headers'] = {}): RawHeader[] {
  const entries: [string, unknown][] = Array.isArray(headers)
    ? headers.map(({ name, value }) => [name, value])
    : Object.entries(headers);
  return entries
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ({ name, value: bytesOf('a header', value) }));
}

type Bytes = Buffer | null;

/** A message, or the promise of one while a format fetches its schema. */
export type PendingMessage = OutgoingMessage | Promise<OutgoingMessage>;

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
  const { topic, key, value, format, keyFormat, headers, partition } = (output ??
    {}) as Partial<OutputWithKeyFormat>;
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
  };
  const { attempt } = source;
  const keyBytes = awaitedLater(
    keyFormat ? encoded(keyFormat, key, { part: 'key', topic, attempt }) : bytesOf('a key', key),
  );
  const bytes = awaitedLater(
    format ? encoded(format, value, { part: 'value', topic, attempt }) : valueBytes(value),
  );
  return awaitedLater(
    andThen(keyBytes, (key) => andThen(bytes, (value) => ({ topic, key, value, ...rest }))),
  );
}
