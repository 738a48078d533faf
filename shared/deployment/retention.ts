/** How long topics keep a record, by their settings on the broker. */

type TopicConfigs = Record<string, string>;

const deletes = (configs: TopicConfigs): boolean =>
  (configs['cleanup.policy'] ?? 'delete').includes('delete');

/** In milliseconds. Infinite for a topic that is only compacted, or has no limit of time. */
export function retentionOf(configs: TopicConfigs): number {
  const ms = Number(configs['retention.ms'] ?? -1);
  return deletes(configs) && ms >= 0 ? ms : Number.POSITIVE_INFINITY;
}

/** A limit of size may delete a record at any age, so the broker's time alone does not hold there. */
function safeRetention(configs: TopicConfigs | null, declaredMs: number): number {
  if (!configs || !('retention.ms' in configs)) return declaredMs;
  const isLimitedBySize = deletes(configs) && Number(configs['retention.bytes']) >= 0;
  return Math.min(retentionOf(configs), isLimitedBySize ? declaredMs : Number.POSITIVE_INFINITY);
}

/** @param declaredMs The prop `sourceRetention`, which stands in wherever the broker does not say. */
export async function shortestRetention(
  topics: readonly string[],
  configsOf: (topic: string) => Promise<TopicConfigs>,
  declaredMs: number,
): Promise<number> {
  const configs = await Promise.all(topics.map((topic) => configsOf(topic).catch(() => null)));
  return topics.length === 0 ? declaredMs : Math.min(...configs.map((one) => safeRetention(one, declaredMs)));
}
