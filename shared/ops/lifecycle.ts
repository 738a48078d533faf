/** What a bucket's lifecycle rules do to an archive. The checklist asks at synth, and `dlq doctor` once deployed. */
import { AREAS, type Area } from '../envelope/archive-layout.js';
import type { LifecycleRule } from '../ports.js';

/** Two weeks away, and as long as SQS holds a message. */
const ARCHIVE_MIN_DAYS = 14;

export interface LifecycleProblem {
  item: 'retention' | 'quarantine' | 'replay-path';
  problem: string;
  fix: string;
}

/** An object in these classes has to be restored before it can be read. */
const OFFLINE_CLASSES = ['GLACIER', 'DEEP_ARCHIVE'];

function rulesOver(pipeline: string, area: Area, rules: readonly LifecycleRule[]): LifecycleRule[] {
  const folder = `${pipeline}/${area}/`;
  return rules.filter(({ prefix }) => folder.startsWith(prefix) || prefix.startsWith(folder));
}

/** Infinite where no rule deletes them. */
export function daysKept(pipeline: string, area: Area, rules: readonly LifecycleRule[]): number {
  return Math.min(...rulesOver(pipeline, area, rules).flatMap((rule) => rule.expiresInDays ?? []));
}

/** On a bucket that keeps versions, an object that expires only becomes an older version. Gives where those stay. */
export function prefixesNeverEmptied(pipeline: string, rules: readonly LifecycleRule[]): string[] {
  const own = `${pipeline}/`;
  const expiring = rules
    .filter(
      ({ prefix, expiresInDays }) => expiresInDays && (prefix.startsWith(own) || own.startsWith(prefix)),
    )
    .map(({ prefix }) => (prefix.startsWith(own) ? prefix : own));
  return [...new Set(expiring)].filter(
    (folder) => !rules.some(({ prefix, expiresVersions }) => expiresVersions && folder.startsWith(prefix)),
  );
}

/** @param sourceDays The source's retention. A shorter archive would forget a record that Kafka still has. */
export function* lifecycleProblems(
  pipeline: string,
  rules: readonly LifecycleRule[],
  sourceDays = 0,
): Iterable<LifecycleProblem> {
  const days = daysKept(pipeline, 'dead-letters', rules);
  const needed = Math.ceil(Math.max(ARCHIVE_MIN_DAYS, sourceDays));
  if (days < needed) {
    yield {
      item: 'retention',
      problem: `The archive deletes a dead letter after ${days} days, fixed or not.`,
      fix: `Keep it for ${needed} days or more: raise archiveRetention, or change the bucket's lifecycle rule.`,
    };
  }
  const quarantineDays = daysKept(pipeline, 'quarantine', rules);
  if (quarantineDays < days) {
    yield {
      item: 'quarantine',
      problem: `A lifecycle rule deletes quarantined records after ${quarantineDays} days, sooner than dead letters, though they take longer to fix.`,
      fix: `Keep ${pipeline}/quarantine/ as long as ${pipeline}/dead-letters/.`,
    };
  }
  const offline = AREAS.flatMap((area) => rulesOver(pipeline, area, rules))
    .flatMap((rule) => rule.storageClasses)
    .find((storageClass) => OFFLINE_CLASSES.includes(storageClass));
  if (offline) {
    yield {
      item: 'replay-path',
      problem: `A lifecycle rule moves dead letters to ${offline}, where a replay cannot read them.`,
      fix: `Use Glacier Instant Retrieval, or leave ${pipeline}/ out of the rule.`,
    };
  }
}
