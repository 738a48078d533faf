import { DlqError } from '../../base/dlq-error.js';
import { DLQ_MESSAGE_MAX_BYTES } from '../../base/limits.js';
import type { NewTopic, TopicAdmin } from '../../ports.js';
import type { TopicsInput } from './requests.js';

/** Asking first lets a cluster whose topics are made by others be used without the right to create any. */
async function createIfMissing(admin: TopicAdmin, spec: NewTopic): Promise<boolean> {
  return (await admin.describeTopic(spec.topic)) === null && admin.createTopic(spec);
}

function* concerns(
  { topic, configs: wanted = {} }: NewTopic,
  configs: Record<string, string>,
): Iterable<string> {
  if (configs['cleanup.policy']?.includes('compact') && !wanted['cleanup.policy']?.includes('compact')) {
    throw new DlqError(
      'TOPIC_UNFIT',
      `The DLQ topic ${topic} is compacted, so a key's later dead letter would erase its earlier ones. Set its cleanup.policy to delete, or name another in dlq.topic.`,
    );
  }
  const kept = Number(configs['retention.ms']);
  if (kept >= 0 && kept < Number(wanted['retention.ms'])) {
    yield `${topic} keeps messages for ${kept} ms, not the ${wanted['retention.ms']} ms of dlq.retention.`;
  }
  if (Number(configs['max.message.bytes']) < DLQ_MESSAGE_MAX_BYTES) {
    yield `${topic} takes messages of ${configs['max.message.bytes']} bytes, and a dead letter may have ${DLQ_MESSAGE_MAX_BYTES}.`;
  }
}

/** Creates the topics that are missing and changes no other. Gives warnings about those that exist. */
export async function ensureTopics(admin: TopicAdmin, { dlq, others }: TopicsInput): Promise<string[]> {
  const warnings: string[] = [];
  for (const spec of dlq) {
    if (!(await createIfMissing(admin, spec)))
      warnings.push(...concerns(spec, await admin.topicConfigs(spec.topic)));
  }
  for (const spec of others) await createIfMissing(admin, spec);
  return warnings;
}
