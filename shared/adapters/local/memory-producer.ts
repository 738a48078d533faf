import type { OutgoingMessage, Producer, SendResult } from '../../ports.js';

/** A broker's default `max.message.bytes`. */
const BROKER_MAX_BYTES = 1_048_588;

function sizeOf({ key, value, headers }: OutgoingMessage): number {
  const headerBytes = headers.reduce(
    (sum, header) => sum + header.name.length + (header.value?.length ?? 0),
    0,
  );
  return (key?.length ?? 0) + (value?.length ?? 0) + headerBytes;
}

export function resultFor(message: OutgoingMessage): SendResult {
  if (sizeOf(message) <= BROKER_MAX_BYTES) return { status: 'sent' };
  const error = new Error(`The message is larger than the ${BROKER_MAX_BYTES} bytes that the broker takes`);
  return { status: 'refused', reason: 'too-large', error };
}

/** A broker on which every topic exists. */
export class MemoryProducer implements Producer {
  readonly messages: OutgoingMessage[] = [];

  async send(messages: readonly OutgoingMessage[]): Promise<SendResult[]> {
    const results = messages.map(resultFor);
    const refusedBundles = new Map<number | undefined, SendResult>();
    results.forEach((result, index) => {
      const bundle = messages[index]?.bundle;
      if (result.status !== 'sent' && bundle !== undefined) refusedBundles.set(bundle, result);
    });
    return messages.map(({ bundle, ...message }, index) => {
      const result = refusedBundles.get(bundle) ?? (results[index] as SendResult);
      if (result.status === 'sent') this.messages.push(message);
      return result;
    });
  }
}
