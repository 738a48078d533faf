/** What the construct and the functions behind its alarms agree on. */
import type { Area } from '../envelope/archive-layout.js';
import type { Tier } from '../failure/error-types.js';

export const ANY_ALARM_PREFIX = 'dlq/';

/** No pipeline's name has a slash, so one pipeline's prefix never covers another's alarms. */
export function alarmPrefix(pipeline: string): string {
  return `${ANY_ALARM_PREFIX}${pipeline}/`;
}

/** No pipeline's name has a dot, so a platform may share its name with one. */
export function platformAlarmPrefix(platform: string): string {
  return alarmPrefix(`platform.${platform}`);
}

export interface DiagnosisScope {
  area: Area;
  tier?: Tier;
}

/** The alarms about dead letters, and the records that each is about. A diagnosis follows them. */
export const DIAGNOSED_ALARMS: ReadonlyMap<string, DiagnosisScope[]> = new Map<string, DiagnosisScope[]>([
  ['rate-warning', [{ area: 'dead-letters' }]],
  ['rate-critical', [{ area: 'dead-letters' }]],
  ['dead-letter-count', [{ area: 'dead-letters' }]],
  ['unknown-failure', [{ area: 'dead-letters', tier: 'UNKNOWN' }]],
  ['quarantine', [{ area: 'quarantine' }]],
  ['dead-letters', [{ area: 'dead-letters' }, { area: 'quarantine' }]],
]);

/** On a platform, the one alarm for pauses and stopped mappings. Its diagnosis says which it is. */
export const STOPPED_ALARM = 'stopped';

/** Their diagnosis lists what waits. The second is a platform's, which includes the first. */
export const WAITING_ALARMS: readonly string[] = ['records-held', 'delayed'];

export function isDiagnosed(alarm: string): boolean {
  return DIAGNOSED_ALARMS.has(alarm) || alarm === STOPPED_ALARM || WAITING_ALARMS.includes(alarm);
}
