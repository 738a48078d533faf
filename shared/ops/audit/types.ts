import type { DlqSettings } from '../../envelope/dlq-topics.js';
import type { Ports, Producer, TopicReader } from '../../ports.js';

export interface AuditDependencies extends Pick<Ports, 'archive' | 'state' | 'clock'> {
  pipeline: string;
  queueDepth(): Promise<number>;
  /** Null for a local archive, which has no DLQ topic. */
  kafka: Kafka | null;
}

export interface Kafka {
  dlq: DlqSettings;
  reader: TopicReader;
  producer: Producer;
}

export const IMBALANCES = [
  'missing-from-archive',
  'missing-from-topic',
  'sent-without-outcome',
  'missing-from-quarantine',
  'stuck-key',
  'parked-key',
  'unreadable',
] as const;

export interface Imbalance {
  kind: (typeof IMBALANCES)[number];
  /** A dead letter's id, a blocked key's name, or an object's key. */
  id: string;
  detail: string;
  repaired: boolean;
}

export interface AuditOptions {
  /** Epoch milliseconds, on `failed_at`. */
  from?: number;
  to?: number;
  repair: boolean;
}
