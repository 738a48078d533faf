import type { OutgoingMessage, Producer, SendResult } from '../../ports.js';
import type { KafkaTarget } from './access.js';
import { Cluster } from './connection/cluster.js';
import { SendOperation } from './produce/send-operation.js';

/** Connects at its first send. It is not idempotent: a batch whose answer was lost is sent again. */
export class KafkaProducer implements Producer {
  readonly #target: KafkaTarget;
  #cluster: Cluster | undefined;

  constructor(target: KafkaTarget) {
    this.#target = target;
  }

  async send(messages: readonly OutgoingMessage[], timeoutMs: number): Promise<SendResult[]> {
    try {
      this.#cluster ??= new Cluster(this.#target);
      const operation = new SendOperation(this.#cluster, messages, timeoutMs);
      return await operation.resultsAfter(operation.prepare().then(() => operation.write()));
    } catch (error) {
      return messages.map(() => ({ status: 'unknown', error: error as Error }));
    }
  }

  close(): void {
    this.#cluster?.close();
  }
}
