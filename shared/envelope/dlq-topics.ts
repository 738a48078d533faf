import { TIERS, type Tier } from '../failure/error-types.js';
import type { Area } from './archive-layout.js';

/** How a pipeline writes its Kafka DLQ. The construct passes it to the functions as JSON. */
export interface DlqSettings {
  /** Default: `<pipeline>.dlq`. The tiers' and the quarantine's topics are named after it. */
  topic?: string;
  /** Each tier has a topic of its own. Default: false. */
  topicPerTier?: boolean;
  /** Default: `source-key`, which falls back to the id. */
  keyBy?: 'source-key' | 'error-type';
}

export function dlqTopic(pipeline: string, settings: DlqSettings, area: Area, tier: Tier): string {
  const base = settings.topic ?? `${pipeline}.dlq`;
  if (area === 'quarantine') return `${base}.permanent-quarantine`;
  return settings.topicPerTier ? `${base}.${tier.toLowerCase().replaceAll('_', '-')}` : base;
}

/** Every topic of one area that the pipeline may write. */
export function dlqTopics(pipeline: string, settings: DlqSettings, area: Area): string[] {
  return [...new Set(TIERS.map((tier) => dlqTopic(pipeline, settings, area, tier)))];
}
