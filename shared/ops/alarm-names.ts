/** What the construct and the functions behind its alarms agree on. */
import type { Area } from '../envelope/archive-layout.js';
import type { Tier } from '../failure/error-types.js';

/** No pipeline's name has a slash, so one pipeline's prefix never covers another's alarms. */
export function alarmPrefix(pipeline: string): string {
  return `dlq/${pipeline}/`;
}

export interface DiagnosisScope {
  area: Area;
  tier?: Tier;
}

/** The alarms that are followed by a diagnosis, and the records that each is about. */
export const DIAGNOSED_ALARMS: ReadonlyMap<string, DiagnosisScope> = new Map<string, DiagnosisScope>([
  ['rate-warning', { area: 'dead-letters' }],
  ['rate-critical', { area: 'dead-letters' }],
  ['dead-letter-count', { area: 'dead-letters' }],
  ['unknown-failure', { area: 'dead-letters', tier: 'UNKNOWN' }],
  ['quarantine', { area: 'quarantine' }],
]);

/** The diagnosis function's variable: the ARN of the topic that it publishes to. */
export const ALARM_TOPIC_VARIABLE = 'DLQ_ALARM_TOPIC';
/** The watch function's variable: `WatchedMappings` as JSON. */
export const MAPPINGS_VARIABLE = 'DLQ_MAPPINGS';

/** UUIDs of event source mappings. */
export interface WatchedMappings {
  topics: string[];
  queues: string[];
}
