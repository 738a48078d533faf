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

/** A broker on which every topic exists. */
export class MemoryProducer implements Producer {
  readonly messages: OutgoingMessage[] = [];

  async send(messages: readonly OutgoingMessage[]): Promise<SendResult[]> {
    return messages.map((message): SendResult => {
      if (sizeOf(message) > BROKER_MAX_BYTES) {
        const error = new Error(
          `The message is larger than the ${BROKER_MAX_BYTES} bytes that the broker takes`,
        );
        return { status: 'refused', reason: 'too-large', error };
      }
      this.messages.push(message);
      return { status: 'sent' };
    });
  }
}
