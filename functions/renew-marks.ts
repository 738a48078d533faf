/** Runs on a schedule under `exactlyOnce`, since a broker drops the mark of a writer that has been quiet for a week. */
import { KafkaTransactions } from '../shared/adapters/kafka/transactions/transactions.js';
import type { ExactlyOnceSettings, KafkaConnection } from '../shared/deployment/settings.js';
import { readSettings } from '../shared/deployment/settings.js';
import { retryMarkTopic } from '../shared/envelope/dlq-topics.js';
import { withDiscovered } from '../shared/ops/discovery/stored.js';
import { renewMarks } from '../shared/pipeline/exactly-once/upkeep.js';
import { retryWriters, streamWriter } from '../shared/pipeline/exactly-once/writer-names.js';
import { servedPipeline } from '../shared/wiring/helpers.js';

export async function handler(): Promise<void> {
  const { transactionalIdPrefix: prefix } = readSettings().exactlyOnce as ExactlyOnceSettings;
  const { document, runtime, kafka, openReader } = await servedPipeline();
  const reader = await openReader();
  const writers = retryWriters(prefix, retryMarkTopic(document.pipeline, document.dlq));
  for (const { topic } of (await withDiscovered(document, runtime.state)).sources) {
    for (const { partition } of (await reader.partitions(topic)) ?? [])
      writers.push(streamWriter(prefix, topic, partition));
  }
  const transactions = new KafkaTransactions(kafka as KafkaConnection);
  await renewMarks(transactions, writers).finally(() => transactions.close());
}
