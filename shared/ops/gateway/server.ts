/** The gateway's side in the brokers' network. */
import { DlqError } from '../../base/dlq-error.js';
import type { SourceGroup } from '../../deployment/pipeline-topics.js';
import type { PartitionOffset, Producer, TopicPage, TopicReader } from '../../ports.js';
import { plainSource, toBytes, toRawHeaders } from '../../record/source.js';
import type { Groups } from '../../replay/seek.js';
import { type Actions, countThatFit, type GatewayMessage, type GatewaySendResult } from './protocol.js';

interface Place {
  topic: string;
  partition: number;
}

function notServed(topic: string, verb: string, prop: string): string {
  return `This pipeline may not ${verb} the topic ${topic}. Add it to the construct's ${prop}, and deploy.`;
}

export function readerActions(reader: TopicReader, topics: readonly string[]): Actions {
  const served = (topic: string): string => {
    if (topics.includes(topic)) return topic;
    throw new DlqError('TOPIC_NOT_GRANTED', notServed(topic, 'read', 'importsFrom'));
  };
  return {
    partitions: async ({ topic }: Place) => reader.partitions(served(topic)),
    offsetAt: async ({ topic, partition, timestamp }: Place & { timestamp: number }) =>
      reader.offsetAt(served(topic), partition, timestamp),
    async read({ topic, partition, from }: Place & { from: string }): Promise<TopicPage> {
      const page = await reader.read(served(topic), partition, from);
      const records = page.records.map(plainSource);
      const count = countThatFit(records);
      return { records: records.slice(0, count), next: records[count]?.offset ?? page.next };
    },
  };
}

export function writerActions(producer: Producer, topics: readonly string[]): Actions {
  return {
    async send(input: { messages: GatewayMessage[]; timeoutMs: number }): Promise<GatewaySendResult[]> {
      const served = input.messages.filter(({ topic }) => topics.includes(topic));
      const results = await producer.send(
        served.map((message) => ({
          ...message,
          key: toBytes(message.key),
          value: toBytes(message.value),
          headers: toRawHeaders(message.headers),
        })),
        input.timeoutMs,
      );
      const resultOf = new Map(served.map((message, index) => [message, results[index]]));
      return input.messages.map((message) => {
        const result = resultOf.get(message);
        if (!result) {
          return {
            status: 'refused',
            reason: 'denied',
            message: notServed(message.topic, 'write', 'replaysTo'),
          };
        }
        if (result.status === 'sent') return result;
        const { error, ...rest } = result;
        return { ...rest, message: error.message };
      });
    },
  };
}

function servedGroup(sources: readonly SourceGroup[], { groupId, topic }: Partial<SourceGroup>): string {
  const source = sources.find((each) => each.groupId === groupId && each.topic === (topic ?? each.topic));
  if (source) return source.groupId;
  throw new DlqError('TOPIC_NOT_GRANTED', `The group ${groupId} is not this pipeline's.`);
}

/** For `dlq seek`. Only the writer function commits, so that whoever may look cannot also move a group. */
export function groupActions(
  groups: Groups,
  sources: readonly SourceGroup[],
): Record<'reading' | 'writing', Actions> {
  return {
    reading: {
      describeGroup: async (group: SourceGroup) => groups.describeGroup(servedGroup(sources, group)),
      groupOffsets: async (group: SourceGroup) =>
        groups.groupOffsets(servedGroup(sources, group), group.topic),
    },
    writing: {
      commit: async (group: SourceGroup & { offsets: PartitionOffset[] }) =>
        groups.commit(servedGroup(sources, group), group.topic, group.offsets),
    },
  };
}
