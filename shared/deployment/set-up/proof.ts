/** Tries, under the consumer's own role and in its network, what its first bad record will need. */
import { isDenied, isUnreachable } from '../../adapters/aws/caller-errors.js';
import { DlqError, messageOf } from '../../dlq-error.js';
import { PAYLOADS_PREFIX } from '../../envelope/payload-store.js';
import { MINUTE } from '../../limits.js';
import type { Ports, TopicReader } from '../../ports.js';
import type { Position } from '../positions.js';
import type { ProofInput } from './requests.js';

export interface ProofAdmin {
  proveWrite(topic: string): Promise<unknown>;
  groupOffsets(group: string, topic: string): Promise<unknown[]>;
  commitStart(group: string, topic: string, position: Position): Promise<boolean>;
}

export interface ProofWorld extends Pick<Ports, 'archive' | 'queue' | 'state' | 'clock'> {
  admin: ProofAdmin;
  reader: TopicReader;
}

/** Under a prefix that the consumer writes anyway, and that expires. */
const PROOF_KEY = `${PAYLOADS_PREFIX}deploy-proof.json`;

async function prove(service: string, action: string, call: () => Promise<unknown>): Promise<void> {
  try {
    await call();
  } catch (error) {
    let fix = `It needs ${action}.`;
    if (isDenied(error)) fix = `Allow it ${action}, in the resource's policy and for its key too.`;
    if (isUnreachable(error)) fix = `Give its subnets NAT or an endpoint for ${service}.`;
    throw new DlqError(
      'PROOF_FAILED',
      `The consumer cannot use ${service}. ${fix} AWS said: ${messageOf(error)}`,
    );
  }
}

function noSuchTopic(topic: string): DlqError {
  return new DlqError(
    'NO_SUCH_TOPIC',
    `There is no topic ${topic}. Check its name, create it, or set createMissingTopics.`,
  );
}

async function proveSource(
  { admin, reader }: ProofWorld,
  source: ProofInput['sources'][number],
): Promise<void> {
  const { topic, groupId, start } = source;
  const [first] = (await reader.partitions(topic)) ?? [];
  if (!first) throw noSuchTopic(topic);
  await reader.read(topic, first.partition, first.high);
  const committed = await admin.groupOffsets(groupId, topic);
  if (start.kind === 'group' && committed.length === 0) {
    throw new DlqError(
      'NO_GROUP_OFFSETS',
      `The group ${groupId} has no offsets in ${topic} to start from. Check consumerGroupId, or change startFrom.`,
    );
  }
}

/** Start positions are committed last, so that a deploy that fails leaves the groups as they were. */
export async function proveAndStart(world: ProofWorld, { sources, writes }: ProofInput): Promise<void> {
  const { archive, queue, state, clock, admin } = world;
  const expiresAt = clock.now() + MINUTE;
  await Promise.all([
    prove('S3', 's3:PutObject', () => archive.put(PROOF_KEY, Buffer.from('{"version":1}'))).then(() =>
      prove('S3', 's3:GetObject', () => archive.get(PROOF_KEY)),
    ),
    prove('SQS', 'sqs:GetQueueAttributes', () => queue.depth()),
    prove('DynamoDB', 'dynamodb:PutItem', () =>
      state.put({ group: 'deploy', name: 'proof' }, { version: 1 }, { expiresAt }),
    ),
  ]);
  for (const topic of writes) await admin.proveWrite(topic);
  for (const source of sources) await proveSource(world, source);
  for (const { topic, groupId, start } of sources) {
    // The mapping itself starts at the earliest offset of a group that has none.
    if (start.kind !== 'earliest') await admin.commitStart(groupId, topic, start);
  }
}
