import { MemoryProducer } from '../shared/adapters/local/memory-producer.js';
import { allDlqTopics } from '../shared/envelope/dlq-topics.js';
import type { OutgoingMessage, Producer, SendResult, Transactions } from '../shared/ports.js';
import type { KeptOutputs } from '../shared/replay/outputs.js';

export interface WriteOptions {
  pipeline: string;
  publish?: boolean;
  dlqTopic?: string;
  /** Takes the outputs that are not published. */
  kept?: KeptOutputs;
  onOutput?(message: OutgoingMessage): void;
}

/** Writes to the broker only what was asked for, since it may be one that others depend on. */
export class GuardedProducer implements Producer {
  /** The handler's outputs so far, published or not. */
  outputs = 0;
  usesTransactions = false;
  readonly #broker: Producer | null;
  readonly #options: WriteOptions;
  readonly #dlqTopics: string[];

  constructor(broker: Producer | null, options: WriteOptions) {
    this.#broker = broker;
    this.#options = options;
    this.#dlqTopics = allDlqTopics(options.pipeline, { topic: options.dlqTopic });
  }

  async send(messages: readonly OutgoingMessage[], timeoutMs: number): Promise<SendResult[]> {
    const { dlqTopic, publish, kept } = this.#options;
    // The pipeline sends dead letters and outputs apart.
    const areDeadLetters = messages.every(({ topic }) => this.#dlqTopics.includes(topic));
    const broker = (areDeadLetters ? dlqTopic : publish) ? this.#broker : null;
    const results = await (broker ? broker.send(messages, timeoutMs) : new MemoryProducer().send(messages));
    if (areDeadLetters) return results;
    const taken = messages.filter((_, index) => results[index]?.status === 'sent');
    try {
      if (!broker) await kept?.add(taken);
    } catch (error) {
      return messages.map(() => ({ status: 'unknown', error: error as Error }));
    }
    this.#count(taken);
    return results;
  }

  /** What these commit counts among the outputs. */
  counting(transactions: Transactions): Transactions {
    return {
      readMark: (writer, timeoutMs) => transactions.readMark(writer, timeoutMs),
      begin: async (writer, beginMs) => {
        this.usesTransactions = true;
        const transaction = await transactions.begin(writer, beginMs);
        return {
          mark: transaction.mark,
          commit: async (messages, mark, timeoutMs) => {
            const results = await transaction.commit(messages, mark, timeoutMs);
            if (results.every(({ status }) => status === 'sent')) this.#count(messages);
            return results;
          },
        };
      },
    };
  }

  #count(messages: readonly OutgoingMessage[]): void {
    this.outputs += messages.length;
    for (const message of messages) this.#options.onOutput?.(message);
  }
}
