import kafkajs from 'kafkajs';
import { onTestFinished } from 'vitest';
import type { OutgoingMessage, TopicReader } from '../../../shared/ports.js';
import type { Source } from '../../../shared/record/source.js';
import { createTopic, rig, uniqueName, withAdmin } from '../rig/index.js';

export const WAIT_MS = 60_000;

export function closing<T extends { close(): unknown }>(resource: T): T {
  onTestFinished(async () => void (await resource.close()));
  return resource;
}

export function newTopic(partitions = 1, configs = {}): Promise<string> {
  return createTopic(uniqueName('topic'), partitions, configs);
}

export function message(
  topic: string,
  value: string | Buffer | null,
  rest: Partial<OutgoingMessage> = {},
): OutgoingMessage {
  return { topic, key: null, value: value === null ? null : Buffer.from(value), headers: [], ...rest };
}

export async function readPartition(
  reader: TopicReader,
  topic: string,
  partition = 0,
  from = '0',
): Promise<Source[]> {
  const high = BigInt((await reader.partitions(topic))?.[partition]?.high ?? 0);
  const records: Source[] = [];
  for (let next = from; BigInt(next) < high; ) {
    const page = await reader.read(topic, partition, next);
    records.push(...page.records);
    next = page.next;
  }
  return records;
}

export function valuesOf(records: { value?: string | null }[]): string[] {
  return records.map(({ value }) => Buffer.from(value ?? '', 'base64').toString());
}

/** Once a resource has an ACL, whatever is not allowed on it is denied. */
export async function allowOnly(
  type: 'TOPIC' | 'GROUP' | 'TRANSACTIONAL_ID',
  resourceName: string,
  operation: 'DESCRIBE' | 'READ',
): Promise<void> {
  const acl = {
    resourceType: kafkajs.AclResourceTypes[type],
    resourceName,
    resourcePatternType: kafkajs.ResourcePatternTypes.LITERAL,
    principal: `User:${rig().kafka.user.username}`,
    host: '*',
    operation: kafkajs.AclOperationTypes[operation],
    permissionType: kafkajs.AclPermissionTypes.ALLOW,
  };
  await withAdmin(async (admin) => {
    await admin.createAcls({ acl: [acl] });
    // The broker learns of it a moment after the controller has answered.
    while ((await admin.describeAcls(acl)).resources.length === 0);
  });
}
