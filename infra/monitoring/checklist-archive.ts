/** The checklist's questions about the archive: does it stay, long enough, and readable? */
import { CfnDeletionPolicy, type Duration } from 'aws-cdk-lib';
import type { CfnBucket } from 'aws-cdk-lib/aws-s3';
import { AREAS, type Area } from '../../shared/envelope/archive-layout.js';
import { type Finding, resourceOf, settingOf } from './checklist-finding.js';
import type { MonitoredPipeline } from './props.js';

/** Two weeks away, and as long as SQS holds a message. */
const ARCHIVE_MIN_DAYS = 14;
/** An object in these classes has to be restored before it can be read. */
const OFFLINE_CLASSES = ['GLACIER', 'DEEP_ARCHIVE'];

type Rule = CfnBucket.RuleProperty;

function rulesOver(bucket: CfnBucket | undefined, prefix: string): Rule[] {
  const rules = (settingOf(bucket, 'lifecycleConfiguration')?.rules ?? []) as Rule[];
  return rules.filter(({ status, prefix: covered = '', tagFilters }) => {
    // The pipeline tags no object, so a rule that asks for a tag covers none.
    const applies = status === 'Enabled' && !tagFilters && typeof covered === 'string';
    return applies && (prefix.startsWith(covered) || covered.startsWith(prefix));
  });
}

export function* archiveFindings(pipeline: MonitoredPipeline, sourceRetention: Duration): Iterable<Finding> {
  const bucket = resourceOf<CfnBucket>(pipeline.bucket);
  if (bucket && (bucket.cfnOptions.deletionPolicy ?? CfnDeletionPolicy.DELETE) === CfnDeletionPolicy.DELETE) {
    yield {
      item: 'durable-sink',
      problem:
        'The archive is deleted with its stack, and it holds the only lasting copy of each dead letter.',
      fix: 'Give the bucket RemovalPolicy.RETAIN.',
    };
  }

  const rules = (area: Area): Rule[] => rulesOver(bucket, `${pipeline.name}/${area}/`);
  const daysKept = (area: Area): number =>
    Math.min(
      pipeline.archiveRetention?.toDays({ integral: false }) ?? Number.POSITIVE_INFINITY,
      ...rules(area).flatMap((rule) => rule.expirationInDays ?? []),
    );
  const days = daysKept('dead-letters');
  const needed = Math.ceil(Math.max(ARCHIVE_MIN_DAYS, sourceRetention.toDays({ integral: false })));
  if (days < needed) {
    yield {
      item: 'retention',
      problem: `The archive deletes a dead letter after ${days} days, fixed or not.`,
      fix: `Keep it for ${needed} days or more: raise archiveRetention, or change the bucket's lifecycle rule.`,
    };
  }
  if (daysKept('quarantine') < days) {
    yield {
      item: 'quarantine',
      problem: `A lifecycle rule deletes quarantined records after ${daysKept('quarantine')} days, sooner than dead letters, though they take longer to mend.`,
      fix: `Keep ${pipeline.name}/quarantine/ as long as ${pipeline.name}/dead-letters/.`,
    };
  }

  const transitions = AREAS.flatMap(rules).flatMap(
    (rule) => rule.transitions ?? [],
  ) as CfnBucket.TransitionProperty[];
  const offline = transitions.find(({ storageClass }) => OFFLINE_CLASSES.includes(storageClass));
  if (offline) {
    yield {
      item: 'replay-path',
      problem: `A lifecycle rule moves dead letters to ${offline.storageClass}, where a replay cannot read them.`,
      fix: `Use GLACIER_INSTANT_RETRIEVAL, or leave ${pipeline.name}/ out of the rule.`,
    };
  }
}
