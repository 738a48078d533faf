/** The prop `exactlyOnce`, checked. */
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { invalidOption } from '../../shared/base/dlq-error.js';
import type { ExactlyOnceSettings } from '../../shared/deployment/settings.js';
import { DEFAULT_ARCHIVE_RETENTION } from './limits.js';
import type { PipelineProps } from './props.js';

/** It ends up in IAM patterns, where `*` or `?` would widen a grant. */
const PREFIX = /^[\w.-]{1,100}$/;

function archiveDays({ bucket, archiveRetention = DEFAULT_ARCHIVE_RETENTION }: PipelineProps): number | null {
  const isImported = bucket && !(bucket instanceof Bucket);
  return isImported || archiveRetention === 'forever' ? null : archiveRetention.toDays();
}

export function exactlyOnceOf(props: PipelineProps): ExactlyOnceSettings | undefined {
  const { name, exactlyOnce } = props;
  if (!exactlyOnce) return undefined;
  const { transactionalIdPrefix = `dlq.${name}`, ...others } = exactlyOnce === true ? {} : exactlyOnce;
  if (Object.keys(others).length > 0 || !['boolean', 'object'].includes(typeof exactlyOnce)) {
    throw invalidOption('exactlyOnce', 'should be true, or { transactionalIdPrefix }');
  }
  if (typeof transactionalIdPrefix !== 'string' || !PREFIX.test(transactionalIdPrefix)) {
    throw invalidOption(
      'exactlyOnce.transactionalIdPrefix',
      `is ${JSON.stringify(transactionalIdPrefix)}; use up to 100 letters, digits, ".", "_" and "-", known at synth`,
    );
  }
  return { transactionalIdPrefix, archiveRetentionDays: archiveDays(props) };
}

/** The pattern of its transactional ids, and of its marks' groups. None without `exactlyOnce`. */
export function underPrefix(settings: ExactlyOnceSettings | undefined): string[] {
  return settings ? [`${settings.transactionalIdPrefix}.*`] : [];
}

interface Named {
  name: string;
  exactlyOnce: ExactlyOnceSettings | undefined;
}

/** Two pipelines under one prefix would share their marks, and each would take the other's records for done. */
export function checkPrefixesApart(one: Named, other: Named): void {
  if (!one.exactlyOnce || !other.exactlyOnce) return;
  const [a, b] = [one.exactlyOnce.transactionalIdPrefix, other.exactlyOnce.transactionalIdPrefix];
  if (!`${a}.`.startsWith(`${b}.`) && !`${b}.`.startsWith(`${a}.`)) return;
  throw invalidOption(
    'exactlyOnce.transactionalIdPrefix',
    `is "${a}" for ${one.name} and "${b}" for ${other.name}, so their transactions would mix; give each its own`,
  );
}
