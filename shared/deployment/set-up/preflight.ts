/** Tries, under the consumer's own role and in its network, what its first bad record will need. */

import { resolvePosition } from '../../archive/positions.js';
import { DlqError, messageOf } from '../../base/dlq-error.js';
import { MINUTE } from '../../base/limits.js';
import { PAYLOADS_PREFIX } from '../../envelope/payload-store.js';
import { proveTransactions } from '../../pipeline/exactly-once/upkeep.js';
import { writeRetention } from '../../pipeline/source-retention.js';
import type { Ports, TopicAdmin, TopicReader, Transactions } from '../../ports.js';
import { shortestRetention } from '../retention.js';
import type { PreflightInput, SourceStart } from './requests.js';

export interface PreflightDependencies extends Pick<Ports, 'archive' | 'queue' | 'state' | 'clock'> {
  admin: TopicAdmin;
  reader: TopicReader;
  transactions: Transactions;
  isDenied(error: unknown): boolean;
  isUnreachable(error: unknown): boolean;
  /** Repeats a call while its denial may be IAM's delay. */
  waitingForRights<T>(call: () => Promise<T>): Promise<T>;
}

/** Under a prefix that the consumer writes anyway, and that expires. */
const TRIAL_KEY = `${PAYLOADS_PREFIX}deploy-proof.json`;

async function checkStores(dependencies: PreflightDependencies): Promise<void> {
  const { archive, queue, state, clock, isDenied, isUnreachable } = dependencies;
  const check = (service: string, action: string, call: Promise<unknown>): Promise<unknown> =>
    call.catch((cause) => {
      let fix = `It needs ${action}.`;
      if (isDenied(cause)) fix = `Allow it ${action}, in the resource's policy and for its key too.`;
      if (isUnreachable(cause)) fix = `Give its subnets NAT or an endpoint for ${service}.`;
      const message = `The consumer cannot use ${service}. ${fix} AWS said: ${messageOf(cause)}`;
      throw new DlqError('PROOF_FAILED', message, { cause });
    });
  const expiresAt = clock.now() + MINUTE;
  await Promise.all([
    check('S3', 's3:PutObject', archive.put(TRIAL_KEY, Buffer.from('{"version":1}'))).then(() =>
      check('S3', 's3:GetObject', archive.get(TRIAL_KEY)),
    ),
    check('SQS', 'sqs:GetQueueAttributes', queue.depth()),
    check(
      'DynamoDB',
      'dynamodb:PutItem',
      state.put({ group: 'deploy', name: 'proof' }, { version: 1 }, { expiresAt }),
    ),
  ]);
}

/** The offsets that a new group starts from. None for a group that has its own, which no deploy may rewind. */
async function startOffsets(
  { admin, reader }: PreflightDependencies,
  { topic, groupId, start, continues }: SourceStart,
  isRegrouped: boolean,
): ReturnType<TopicAdmin['groupOffsets']> {
  const [first] = (await reader.partitions(topic)) ?? [];
  if (!first) {
    throw new DlqError(
      'NO_SUCH_TOPIC',
      `There is no topic ${topic}. Check its name, create it, or set createMissingTopics.`,
    );
  }
  await reader.read(topic, first.partition, first.high);
  // A change that was rolled back has left offsets in the new group, and the old one has read on since.
  if (continues && isRegrouped) return admin.groupOffsets(continues, topic);
  if ((await admin.groupOffsets(groupId, topic)).length > 0) return [];
  if (continues) return admin.groupOffsets(continues, topic);
  if (start.kind === 'group') {
    throw new DlqError(
      'NO_GROUP_OFFSETS',
      `The group ${groupId} has no offsets in ${topic} to start from. Check consumerGroupId, or change startFrom.`,
    );
  }
  // The mapping itself starts at the earliest offset wherever its group has none.
  return start.kind === 'earliest' ? [] : resolvePosition(reader, topic, start);
}

/** Start positions are committed last, so that a failed check leaves the groups as they were. */
export async function checkAndStart(
  dependencies: PreflightDependencies,
  { sources, writes, retentionMs, regrouped = [], transactions }: PreflightInput,
): Promise<void> {
  const { admin, state, waitingForRights } = dependencies;
  await checkStores(dependencies);
  for (const topic of writes) await admin.proveWrite(topic);
  const starts = [];
  for (const source of sources)
    starts.push({
      ...source,
      offsets: await startOffsets(dependencies, source, regrouped.includes(source.topic)),
    });
  if (transactions)
    await proveTransactions(dependencies.transactions, transactions.prefix, transactions.topics);
  const topics = sources.map(({ topic }) => topic);
  const configsOf = (topic: string): ReturnType<TopicAdmin['topicConfigs']> =>
    waitingForRights(() => admin.topicConfigs(topic));
  await writeRetention(state, await shortestRetention(topics, configsOf, retentionMs));
  for (const { groupId, topic, offsets } of starts) {
    if (offsets.length > 0) await admin.commit(groupId, topic, offsets);
  }
}
