import { MemoryProducer } from '../../../shared/adapters/local/memory-producer.js';
import { allDlqTopics } from '../../../shared/envelope/dlq-topics.js';
import type { OutgoingMessage, Producer, SendResult } from '../../../shared/ports.js';
import type { OutcomePrinter } from './outcomes.js';

export interface WriteOptions {
  pipeline: string;
  publish?: boolean;
  dlqTopic?: string;
}

/** Writes to the broker only what was asked for, since it may be one that others depend on. */
export class GuardedProducer implements Producer {
  published = 0;
  notPublished = 0;
  readonly #broker: Producer;
  readonly #options: WriteOptions;
  readonly #printer: OutcomePrinter;
  readonly #dlqTopics: string[];

  constructor(broker: Producer, options: WriteOptions, printer: OutcomePrinter) {
    this.#broker = broker;
    this.#options = options;
    this.#printer = printer;
    this.#dlqTopics = allDlqTopics(options.pipeline, { topic: options.dlqTopic });
  }

  async send(messages: readonly OutgoingMessage[], timeoutMs: number): Promise<SendResult[]> {
    // The pipeline sends dead letters and results apart.
    const areDeadLetters = messages.every(({ topic }) => this.#dlqTopics.includes(topic));
    const isReal = Boolean(areDeadLetters ? this.#options.dlqTopic : this.#options.publish);
    const results = await (isReal
      ? this.#broker.send(messages, timeoutMs)
      : new MemoryProducer().send(messages));
    if (areDeadLetters) return results;
    for (const message of messages.filter((_, index) => results[index]?.status === 'sent')) {
      this[isReal ? 'published' : 'notPublished']++;
      this.#printer.output(message, isReal);
    }
    return results;
  }
}
