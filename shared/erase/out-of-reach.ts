/** Says where an erased record's data may still be, and until when. */
import { iso } from '../archive/selection.js';
import { DAY } from '../base/limits.js';
import type { DeploymentDocument } from '../deployment/document.js';
import { allDlqTopics } from '../envelope/dlq-topics.js';
import type { ObjectVersion } from '../ports.js';

export interface OutOfReach {
  what:
    | 'dlq-topic'
    | 'waiting-retries'
    | 'logs'
    | 'source-topic'
    | 'state-table'
    | 'table-backups'
    | 'handler-stores'
    | 'running-replay'
    | 'locked-version'
    | 'large-payloads';
  /** An ISO time, or null where it is not ours to know. */
  until: string | null;
  /** A sentence for a person. */
  detail: string;
}

export type Deployed = Pick<DeploymentDocument, 'pipeline' | 'dlq' | 'retentionDays'>;

export interface Leftovers {
  now: number;
  lastFailedAt: number;
  /** Messages on the retry queue. */
  waiting: number;
  runningReplays: readonly string[];
  lockedVersions: readonly ObjectVersion[];
  payloadsInUse: number;
}

/** SQS keeps a message this long, and DynamoDB a point-in-time backup. */
const QUEUE_DAYS = 14;
const BACKUP_DAYS = 35;

function inDeployment(
  { pipeline, dlq, retentionDays }: Deployed,
  { now, lastFailedAt }: Leftovers,
): OutOfReach[] {
  // A replay since the last failure may have logged the record, so only the topic's time runs from that failure.
  const after = (start: number, days: number | null | undefined): string | null =>
    days ? iso(start + days * DAY) : null;
  const topics = allDlqTopics(pipeline, dlq).join(', ');
  const onTopic: OutOfReach = {
    what: 'dlq-topic',
    until: after(Number.isFinite(lastFailedAt) ? lastFailedAt : now, retentionDays?.dlq),
    detail: `The DLQ topics (${topics}) keep their copies until their retention ends, and a broker may take longer to delete them.`,
  };
  return [
    ...(dlq.payloads === false ? [] : [onTopic]),
    {
      what: 'source-topic',
      until: null,
      detail:
        'The source topic keeps the records for its own retention, as does any topic that a replay published to.',
    },
    {
      what: 'logs',
      until: after(now, retentionDays?.logs),
      detail: "The functions' logs keep what the handler printed.",
    },
    {
      what: 'state-table',
      until: after(now, QUEUE_DAYS),
      detail:
        'While a record waits, the state table may hold a copy of it, with its errors and step results, or its error as the sample of a cause.',
    },
    {
      what: 'table-backups',
      until: after(now, QUEUE_DAYS + BACKUP_DAYS),
      detail: "The state table's backups keep what the table held.",
    },
    {
      what: 'handler-stores',
      until: null,
      detail:
        'What the handler wrote or published stays where it went. That includes the outputs in a PostgreSQL inbox, until it is pruned.',
    },
  ];
}

export function outOfReach(deployed: Deployed | undefined, leftovers: Leftovers): OutOfReach[] {
  const { now, waiting, runningReplays, lockedVersions, payloadsInUse } = leftovers;
  const places = deployed ? inDeployment(deployed, leftovers) : [];
  if (waiting > 0) {
    places.push({
      what: 'waiting-retries',
      until: iso(now + QUEUE_DAYS * DAY),
      detail: `Messages on the retry queue (${waiting} now) cannot be searched, and one may become a new dead letter. Erase again once they have run.`,
    });
  }
  if (payloadsInUse > 0) {
    places.push({
      what: 'large-payloads',
      until: null,
      detail: `Large payloads that match (${payloadsInUse}) may belong to waiting retries. Erase again once the retry queue is empty.`,
    });
  }
  for (const replay of runningReplays) {
    places.push({
      what: 'running-replay',
      until: null,
      detail: `The report of replay ${replay} may quote an error until that replay ends. Erase again then, which completes the receipt.`,
    });
  }
  for (const { key, version } of lockedVersions) {
    places.push({
      what: 'locked-version',
      until: null,
      detail: `S3 refused to delete version ${version} of ${key}: it is under Object Lock, or a policy forbids it. Erase again once it may go, which completes the receipt.`,
    });
  }
  return places;
}
