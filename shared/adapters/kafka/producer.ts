import { DlqError, messageOf } from '../../base/dlq-error.js';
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
    let timer: NodeJS.Timeout | undefined;
    try {
      this.#cluster ??= new Cluster(this.#target);
      const operation = new SendOperation(this.#cluster, messages, timeoutMs);
      const timeout = new Promise((resolve) => {
        timer = setTimeout(resolve, Math.max(0, timeoutMs));
      });
      if (timeoutMs > 0) await Promise.race([operation.run(), timeout]);
      return operation.finish((cause) => {
        const why = cause
          ? messageOf(cause)
          : 'Check that the brokers are up, and that security groups and routes let this function reach them.';
        return new DlqError(
          'KAFKA_TIMEOUT',
          `Kafka did not confirm the write within ${Math.round(timeoutMs)} ms. ${why}`,
          { cause },
        );
      });
    } catch (error) {
      return messages.map(() => ({ status: 'unknown', error: error as Error }));
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.#cluster?.close();
  }
}
