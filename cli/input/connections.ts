/** Opens the broker and the registry that a command's options name. Their clients load only when they are named. */
import type { Format } from '../../shared/formats/format.js';
import type { TopicReader } from '../../shared/ports.js';
import { type BrokerOptions, brokerAccess } from '../broker-options.js';
import { usageError } from '../errors.js';
import type { Target } from '../target.js';
import type { Terminal } from '../terminal.js';

/** The reader is that of `--brokers`, else the deployed pipeline's own, else null. */
export async function withReader<T>(
  options: BrokerOptions,
  target: Target | null,
  terminal: Terminal,
  use: (reader: TopicReader | null) => Promise<T>,
): Promise<T> {
  if (!options.brokers) return use(target?.kind === 'deployed' ? target.deployment.reader : null);
  const { KafkaReader } = await import('../../shared/adapters/kafka/reader.js');
  const reader = new KafkaReader(await brokerAccess(options, terminal));
  try {
    return await use(reader);
  } finally {
    await reader.close();
  }
}

export function checkBrokersKnown(
  flag: string,
  { brokers, pipeline }: BrokerOptions & { pipeline?: string },
): void {
  if (!brokers && !pipeline) {
    throw usageError(
      `${flag} needs a cluster: add --brokers HOST:PORT, or --pipeline NAME for its own topics.`,
    );
  }
}

export async function openRegistry(where: string | undefined): Promise<Format<unknown> | undefined> {
  if (where === undefined) return undefined;
  return (await import('../../shared/adapters/registry/any-schema.js')).registryFormat(where);
}
