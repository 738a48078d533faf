/** The checklist's questions about the archive: does it stay, long enough, and readable? */
import { CfnDeletionPolicy, type Duration } from 'aws-cdk-lib';
import type { CfnBucket } from 'aws-cdk-lib/aws-s3';
import { lifecycleProblems } from '../../shared/ops/lifecycle.js';
import type { LifecycleRule } from '../../shared/ports.js';
import { type Finding, resourceOf, settingOf } from './checklist-finding.js';
import type { MonitoredPipeline } from './monitored.js';

function lifecycleRules(bucket: CfnBucket): LifecycleRule[] {
  const rules = (settingOf(bucket, 'lifecycleConfiguration')?.rules ?? []) as CfnBucket.RuleProperty[];
  return rules
    .filter(
      ({ status, prefix = '', tagFilters }) =>
        status === 'Enabled' && !tagFilters && typeof prefix === 'string',
    )
    .map(({ prefix = '', expirationInDays, transitions = [] }) => ({
      prefix,
      expiresInDays: expirationInDays,
      storageClasses: (transitions as CfnBucket.TransitionProperty[]).map(({ storageClass }) => storageClass),
    }));
}

export function* archiveFindings(pipeline: MonitoredPipeline, sourceRetention: Duration): Iterable<Finding> {
  const bucket = resourceOf<CfnBucket>(pipeline.bucket);
  if (!bucket) return;
  if ((bucket.cfnOptions.deletionPolicy ?? CfnDeletionPolicy.DELETE) === CfnDeletionPolicy.DELETE) {
    yield {
      item: 'durable-sink',
      problem:
        'The archive is deleted with its stack, and it holds the only lasting copy of each dead letter.',
      fix: 'Give the bucket RemovalPolicy.RETAIN.',
    };
  }
  yield* lifecycleProblems(
    pipeline.name,
    lifecycleRules(bucket),
    sourceRetention.toDays({ integral: false }),
  );
}
