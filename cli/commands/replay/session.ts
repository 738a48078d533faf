/** What every `dlq replay` command opens, and closes again. */
import type { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import type { KafkaReader } from '../../../shared/adapters/kafka/reader.js';
import type { KafkaTransactions } from '../../../shared/adapters/kafka/transactions/transactions.js';
import { type BrokerOptions, brokerAccess } from '../../broker-options.js';
import { usageError } from '../../errors.js';
import type { TargetOptions } from '../../options.js';
import { openTarget, type Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { type OpenReplays, openReplays } from './open-replays.js';

export interface SessionOptions extends TargetOptions, BrokerOptions {
  handler?: string;
  publish?: boolean;
  yes?: boolean;
  detach?: boolean;
}

export interface Session extends OpenReplays {
  target: Target;
  options: SessionOptions;
}

function checkOptions({ pipeline, archive, handler, brokers, detach, publish }: SessionOptions): void {
  if (pipeline !== undefined && handler !== undefined) {
    throw usageError('--handler is for a local archive. A deployed pipeline runs the code that is deployed.');
  }
  if (pipeline !== undefined && brokers !== undefined) {
    throw usageError('--brokers is for a local archive. A deployed pipeline reaches its own brokers.');
  }
  if (pipeline !== undefined && publish)
    throw usageError('--publish is for a local archive. A deployed pipeline always publishes its outputs.');
  if (publish && brokers === undefined)
    throw usageError('--publish needs --brokers, such as localhost:9092.');
  if (archive !== undefined && detach)
    throw usageError('--detach needs --pipeline: a local replay runs in this process.');
}

async function openBroker(
  options: BrokerOptions,
  terminal: Terminal,
): Promise<{ reader: KafkaReader; producer: KafkaProducer; transactions: KafkaTransactions }> {
  const access = await brokerAccess(options, terminal);
  const { KafkaReader } = await import('../../../shared/adapters/kafka/reader.js');
  const { KafkaProducer } = await import('../../../shared/adapters/kafka/producer.js');
  const { KafkaTransactions } = await import('../../../shared/adapters/kafka/transactions/transactions.js');
  return {
    reader: new KafkaReader(access),
    producer: new KafkaProducer(access),
    transactions: new KafkaTransactions(access),
  };
}

export async function withSession(
  options: SessionOptions,
  terminal: Terminal,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  checkOptions(options);
  const target = await openTarget(options);
  const broker = options.brokers === undefined ? undefined : await openBroker(options, terminal);
  const opened = await openReplays(target, terminal, {
    handler: options.handler,
    broker,
    publish: options.publish,
  });
  try {
    await work({ ...opened, target, options });
  } finally {
    await opened.finished();
    await Promise.all([broker?.reader.close(), broker?.producer.close(), broker?.transactions.close()]);
  }
}
