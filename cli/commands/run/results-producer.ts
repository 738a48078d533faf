import { appendFileSync, writeFileSync } from 'node:fs';
import { MemoryProducer } from '../../../shared/adapters/local/memory-producer.js';
import { allDlqTopics } from '../../../shared/envelope/dlq-topics.js';
import type { OutgoingMessage, Producer, SendResult } from '../../../shared/ports.js';
import { toBase64, toStoredHeaders } from '../../../shared/record/source.js';

function line({ topic, key, value, headers, timestamp }: OutgoingMessage): string {
  return `${JSON.stringify({ topic, key: toBase64(key), value: toBase64(value), headers: toStoredHeaders(headers), timestamp })}\n`;
}

/** Stands for the broker. It counts what the handler publishes, and holds nothing in memory. */
export class ResultsProducer implements Producer {
  published = 0;
  readonly #dlqTopics: string[];
  readonly #file: string | undefined;

  constructor(pipeline: string, file: string | undefined) {
    this.#dlqTopics = allDlqTopics(pipeline, {});
    this.#file = file;
    if (file) writeFileSync(file, '');
  }

  async send(messages: readonly OutgoingMessage[]): Promise<SendResult[]> {
    const broker = new MemoryProducer();
    const results = await broker.send(messages);
    const published = broker.messages.filter(({ topic }) => !this.#dlqTopics.includes(topic));
    if (this.#file) appendFileSync(this.#file, published.map(line).join(''));
    this.published += published.length;
    return results;
  }
}
