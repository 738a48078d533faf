import { invalidOption } from '../base/dlq-error.js';
import { TIERS, type Tier } from '../failure/error-types.js';
import { AREAS, type Area } from './archive-layout.js';

export const FLINK_LAYOUTS = ['flink-avro', 'flink-json', 'flink-protobuf'] as const;
export const DLQ_LAYOUTS = ['envelope', 'connect', 'spring', ...FLINK_LAYOUTS] as const;

export type FlinkLayout = (typeof FLINK_LAYOUTS)[number];
/** What a message on the DLQ topic looks like. The archive always holds the envelope. */
export type DlqLayout = (typeof DLQ_LAYOUTS)[number];

/** How a pipeline writes its Kafka DLQ. The construct passes it to the functions as JSON. */
export interface DlqSettings {
  /** Default: `<pipeline>.dlq`. The tiers' and the quarantine's topics are named after it. */
  topic?: string;
  /** Each tier has a topic of its own. Default: false. */
  topicPerTier?: boolean;
  /** Default: `source-key`, which falls back to the id. */
  keyBy?: 'source-key' | 'error-type';
  /** Default: `envelope`. */
  layout?: DlqLayout;
  /** False keeps the record's key, value and headers, and all error text, off the DLQ topic. Default: true. */
  payloads?: boolean;
  /** For the Flink layouts: what `registerFlinkSubjects` answered at deploy time. It needs no escaping in JSON. */
  schemaIds?: string;
}

export const QUARANTINE_TOPIC_ENDING = '.permanent-quarantine';

export function isFlinkLayout(layout: DlqLayout | undefined): layout is FlinkLayout {
  return FLINK_LAYOUTS.includes(layout as FlinkLayout);
}

/** Refuses settings that could not be honoured. `option` is what the user calls them. */
export function checkDlqSettings(
  { layout = 'envelope', keyBy, payloads }: DlqSettings,
  option = 'dlq',
): void {
  if (!DLQ_LAYOUTS.includes(layout)) {
    throw invalidOption(`${option}.layout`, `is "${layout}"; use one of ${DLQ_LAYOUTS.join(', ')}`);
  }
  if (payloads === false && layout !== 'envelope') {
    throw invalidOption(
      `${option}.payloads`,
      `cannot be false with the layout "${layout}", whose message is the record itself`,
    );
  }
  if (payloads === false && keyBy === 'source-key') {
    throw invalidOption(`${option}.keyBy`, `cannot be "source-key" while ${option}.payloads is false`);
  }
  if (layout !== 'envelope' && keyBy === 'error-type') {
    throw invalidOption(`${option}.keyBy`, `cannot be used with the layout "${layout}", which fixes the key`);
  }
}

export function dlqTopic(pipeline: string, settings: DlqSettings, area: Area, tier: Tier): string {
  const base = settings.topic ?? `${pipeline}.dlq`;
  if (area === 'quarantine') return base + QUARANTINE_TOPIC_ENDING;
  return settings.topicPerTier ? `${base}.${tier.toLowerCase().replaceAll('_', '-')}` : base;
}

/** Every topic of one area that the pipeline may write. */
export function dlqTopics(pipeline: string, settings: DlqSettings, area: Area): string[] {
  return [...new Set(TIERS.map((tier) => dlqTopic(pipeline, settings, area, tier)))];
}

/** The same for both areas. */
export function allDlqTopics(pipeline: string, settings: DlqSettings): string[] {
  return AREAS.flatMap((area) => dlqTopics(pipeline, settings, area));
}

/** A mark of exactly-once delivery must be on some topic. Retries outlive their source, so theirs are here. */
export function retryMarkTopic(pipeline: string, settings: DlqSettings): string {
  return dlqTopic(pipeline, settings, 'quarantine', TIERS[0]);
}
