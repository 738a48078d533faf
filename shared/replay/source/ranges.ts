/** The stretches of the source topics that a replay with `source` runs again. */
import { requireTopics, resolvePosition, resolveRange } from '../../archive/positions.js';
import { wrongInput } from '../../archive/selection.js';
import { DlqError } from '../../base/dlq-error.js';
import type { TopicReader } from '../../ports.js';
import type { PlanDependencies } from '../dependencies.js';
import type { ReplayRequest } from '../request.js';

export function sourceReader({ reader }: Pick<PlanDependencies, 'reader'>): TopicReader {
  if (reader) return reader;
  throw new DlqError(
    'NO_BROKER',
    'Records of the source topic need a broker. With --archive, add --brokers.',
  );
}

/** Fixes the offsets, so that the dry run, the replay and each resume mean the same records. */
export async function withRanges(deps: PlanDependencies, request: ReplayRequest): Promise<ReplayRequest> {
  const { source, selection } = request;
  if (!source || source.ranges) return request;
  const { sourceTopics } = deps;
  const topics = selection.topics ?? sourceTopics;
  if (topics.length === 0) throw wrongInput('Say which topic to read: --topic NAME.');
  const foreign = sourceTopics.length > 0 && topics.find((topic) => !sourceTopics.includes(topic));
  if (foreign)
    throw wrongInput(`This pipeline does not read ${foreign}. It reads: ${sourceTopics.join(', ')}.`);
  requireTopics([source.from, source.to], topics);
  const reader = sourceReader(deps);
  const ranges = await resolveRange(reader, topics, source.from, source.to);
  const expired: string[] = [];
  for (const topic of source.from.kind === 'time' ? topics : []) {
    const starts = await resolvePosition(reader, topic, source.from);
    for (const { partition, low } of (await reader.partitions(topic)) ?? []) {
      const start = starts.find((entry) => entry.partition === partition);
      if (low !== '0' && start?.offset === low) expired.push(`${topic}-${partition}`);
    }
  }
  return { ...request, source: { ...source, ranges, expired } };
}
