/** Turns what a handler publishes into a Kafka message. */

import { messageOf } from '../../dlq-error.js';
import { PublishError } from '../../failure/errors.js';
import type { OutgoingMessage } from '../../ports.js';
import { type RawHeader, textHeader } from '../../record/source.js';
import { TOPIC_NAME } from '../../record/topic-name.js';
import type { Output } from '../options.js';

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

export function outgoingMessage(output: Output, sourceId: string): OutgoingMessage {
  const { topic, key, value, headers, partition } = output ?? ({} as Partial<Output>);
  if (typeof topic !== 'string' || !TOPIC_NAME.test(topic)) {
    throw new PublishError('publish() needs a topic of letters, digits, dots, dashes and underscores');
  }
  const isFixed = Number.isInteger(partition) && (partition as number) >= 0;
  if (partition !== undefined && typeof partition !== 'function' && !isFixed) {
    throw new PublishError('publish() takes a whole number from 0, or a function, as partition');
  }
  return {
    topic,
    key: bytesOf('a key', key),
    value: valueBytes(value),
    headers: [
      ...headersOf(headers).filter(({ name }) => name !== SOURCE_ID_HEADER),
      textHeader(SOURCE_ID_HEADER, sourceId),
    ],
    ...(partition !== undefined && { partition }),
  };
}
