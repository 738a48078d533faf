import type { Partition } from './intake/kafka-batch.js';
import type { Order } from './ordering/order.js';
import type { Outputs, Publisher } from './run/publisher.js';
import type { Task } from './task.js';

/** How outputs reach the broker. */
export interface Delivery {
  /** For a batch from Kafka. Says whether an earlier delivery may have decided the fate of some of its records. */
  open(partitions: readonly Partition[]): Promise<boolean>;
  /** Keeps those records from running. */
  admit(): Promise<void>;
  /** Ends the publishing of the records that ran: each is then done, or has failed. */
  send(encoded: readonly Outputs[], ran: readonly Task[]): Promise<void>;
  /** For records from Kafka. `handOver` writes those that are not done to the retry queue and the archive. */
  settle(tasks: readonly Task[], handOver: () => Promise<void>): Promise<void>;
}

/** `strictOrder` is given where a key waits behind its dead letter. */
export function atLeastOnce(publisher: Publisher, strictOrder: Order | null): Delivery {
  return {
    open: async () => false,
    admit: async () => {},
    send: (encoded) =>
      strictOrder
        ? publisher.sendStrictly(encoded, (task) => strictOrder.keyOf(task))
        : publisher.send(encoded),
    settle: (_, handOver) => handOver(),
  };
}
