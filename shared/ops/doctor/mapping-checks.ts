/** Checks of event source mappings. */
import { iso } from '../../archive/selection.js';
import type { MappingStatus } from '../../ports.js';
import { cannotPoll, isFunctionFailure, isOff } from '../mappings.js';
import { type Finding, failed, ok, RESTORE, warning } from './check.js';

/** Lambda reports its poller's faults as free text. The first match counts: its text on the network mentions authentication too. */
const POLLER_FAULTS: [pattern: RegExp, code: string, fix: string][] = [
  [
    /connection error|\bvpc\b|network|timed? ?out/i,
    'MAPPING_NETWORK',
    "Lambda's poller runs in the brokers' subnets and security groups. Let it reach the brokers, and give it a NAT gateway or VPC endpoints for Lambda, STS and (with a secret) Secrets Manager.",
  ],
  [
    /authoriz|access ?denied|permission/i,
    'MAPPING_DENIED',
    "Give the consumer's role or Kafka user the right to describe and read the topic and to join the group, and to read the secret.",
  ],
  [
    /authenticat|sasl|credential|certificate|private key/i,
    'MAPPING_CREDENTIALS',
    "Correct the source's secret, and on MSK check that it is associated with the cluster.",
  ],
  [/topic/i, 'MAPPING_TOPIC', 'Create the topic, or correct its name and deploy.'],
];

export interface MappingContext {
  id: string;
  /** The command that enables it. */
  enable: string;
  /** The cause of the pause that would explain its state. */
  pausedBy: string | null;
}

export function checkMapping(
  status: MappingStatus | null,
  { id, enable, pausedBy }: MappingContext,
): Finding {
  if (!status) return failed('MAPPING_MISSING', `There is no event source mapping ${id}.`, RESTORE);
  const { state, lastResult, modifiedAt } = status;
  const summary = `${state}.${lastResult ? ` Last result: ${lastResult}` : ''}`;
  if (status.isQueueMode) {
    return failed(
      'MAPPING_QUEUE_MODE',
      "It is in Queue mode, which runs several batches of a partition at once and gives up on those that fail. A key's order is lost, and so are the records of a pause.",
      'Remove the override of ConsumptionMode. Lambda cannot change it in place, so change the consumer group too, and deploy.',
    );
  }
  if (isOff(status)) {
    const since = modifiedAt === null ? '' : ` since ${iso(modifiedAt)}`;
    if (pausedBy === 'manual') return ok(`${state} by dlq pause.`);
    return failed(
      'MAPPING_DISABLED',
      `It is ${state.toLowerCase()}${since}, so Lambda delivers nothing.`,
      enable,
    );
  }
  if (cannotPoll(status)) {
    const [, code, fix] = POLLER_FAULTS.find(([pattern]) => pattern.test(lastResult ?? '')) ?? [];
    return failed(
      code ?? 'MAPPING_PROBLEM',
      summary,
      fix ?? `Fix what the last result names. For the rest: aws lambda get-event-source-mapping --uuid ${id}`,
    );
  }
  if (isFunctionFailure(status) && pausedBy === null) {
    return failed(
      'FUNCTION_FAILING',
      summary,
      "Read the consumer's log: it crashed, timed out, did not start, or could store a record nowhere.",
    );
  }
  if (state === 'Enabled') return ok(summary);
  return warning('MAPPING_CHANGING', summary, 'Wait a minute or two, and run dlq doctor again.');
}
