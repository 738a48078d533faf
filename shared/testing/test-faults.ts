import { DlqError } from '../base/dlq-error.js';
import type { OutgoingMessage, Producer, SendResult } from '../ports.js';

const FAULTS = ['publish', 'crash'] as const;
type Fault = (typeof FAULTS)[number];

/** What `kit.failNext` has asked for. It stands before the broker, so that it can fail a send. */
export class TestFaults implements Producer {
  readonly #broker: Producer;
  readonly #dlqTopics: readonly string[];
  readonly #next = new Set<Fault>();

  constructor(broker: Producer, dlqTopics: readonly string[]) {
    this.#broker = broker;
    this.#dlqTopics = dlqTopics;
  }

  failNext(what: Fault): void {
    if (!FAULTS.includes(what)) throw new TypeError("failNext() takes 'publish' or 'crash'");
    this.#next.add(what);
  }

  mayCrash(): void {
    if (this.#next.delete('crash'))
      throw new DlqError(
        'PROCESS_DIED',
        'The invocation crashed, as failNext() asked. Invoke the same event again.',
      );
  }

  async send(messages: readonly OutgoingMessage[], timeoutMs: number): Promise<SendResult[]> {
    const hasOutputs = messages.some(({ topic }) => !this.#dlqTopics.includes(topic));
    if (!hasOutputs || !this.#next.delete('publish')) return this.#broker.send(messages, timeoutMs);
    const error = new DlqError('KAFKA_TIMEOUT', 'The send failed, as failNext() asked.');
    return messages.map(() => ({ status: 'unknown', error }));
  }
}
