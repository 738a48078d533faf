/**
 * Older Spring Kafka writes a key or value that did not deserialize as null. Its bytes are then only inside the
 * serialized `DeserializationException` in a header, and without them the record would replay as a tombstone.
 */
import { type Payload, toBase64, toBytes } from '../record/source.js';
import { unrecognised } from './checks.js';
import { readJavaObject } from './java-serialization.js';

const EXCEPTION_HEADERS = {
  key: 'springDeserializerExceptionKey',
  value: 'springDeserializerExceptionValue',
};

function restored(message: Payload, part: 'key' | 'value'): string | null {
  const name = EXCEPTION_HEADERS[part];
  // The first, since a consumer of the dead letter may have failed again on the null.
  const header = toBytes(message.headers.find((candidate) => candidate.name === name)?.value ?? null);
  if (message[part] !== null || header === null) return message[part];
  const data = readJavaObject(header)?.get('data');
  if (data === null || data instanceof Buffer) return toBase64(data);
  throw unrecognised(
    `a dead letter whose ${part} is only in the header ${name}, which is damaged. Import from the topic, or from kcat's own output`,
  );
}

export function withSpringPayload<Message extends Payload>(message: Message): Message {
  const names: string[] = Object.values(EXCEPTION_HEADERS);
  return {
    ...message,
    key: restored(message, 'key'),
    value: restored(message, 'value'),
    headers: message.headers.filter(({ name }) => !names.includes(name)),
  };
}
