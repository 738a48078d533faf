/** A topic reader and a producer for callers that cannot reach the brokers. */
import { DlqError, isDlqError, messageOf } from '../../base/dlq-error.js';
import type { OutgoingMessage, Producer, SendResult, TopicReader } from '../../ports.js';
import { toBase64, toStoredHeaders } from '../../record/source.js';
import type { Groups } from '../../replay/seek.js';
import {
  type Ask,
  countThatFit,
  GATEWAY_MAX_BYTES,
  GATEWAY_SEND_MAX_MS,
  type GatewayMessage,
  type GatewaySendResult,
} from './protocol.js';

export function gatewayReader(ask: Ask): TopicReader {
  return {
    partitions: (topic) => ask('partitions', { topic }),
    offsetAt: (topic, partition, timestamp) => ask('offsetAt', { topic, partition, timestamp }),
    read: (topic, partition, from) => ask('read', { topic, partition, from }),
  };
}

export function gatewayGroups(askReader: Ask, askWriter: Ask): Groups {
  return {
    describeGroup: (groupId) => askReader('describeGroup', { groupId }),
    groupOffsets: (groupId, topic) => askReader('groupOffsets', { groupId, topic }),
    commit: (groupId, topic, offsets) => askWriter('commit', { groupId, topic, offsets }),
  };
}

async function toWire(messages: readonly OutgoingMessage[], reader: TopicReader): Promise<GatewayMessage[]> {
  const partitionCounts = new Map<string, number | undefined>();
  for (const { topic, partition } of messages) {
    if (typeof partition !== 'function' || partitionCounts.has(topic)) continue;
    partitionCounts.set(topic, (await reader.partitions(topic))?.length);
  }
  return messages.map(({ topic, key, value, headers, partition }) => {
    const count = partitionCounts.get(topic);
    return {
      topic,
      key: toBase64(key),
      value: toBase64(value),
      headers: toStoredHeaders(headers),
      // With no count there is no such topic, which the send will say.
      partition: typeof partition === 'function' ? count && partition(count) : partition,
    };
  });
}

function fromWire(result: GatewaySendResult): SendResult {
  if (result.status === 'sent') return result;
  const { message, ...rest } = result;
  return { ...rest, error: new DlqError('SEND_FAILED', message) };
}

async function sendPart(ask: Ask, messages: GatewayMessage[], timeoutMs: number): Promise<SendResult[]> {
  if (messages.length === 1 && Buffer.byteLength(JSON.stringify(messages[0])) > GATEWAY_MAX_BYTES) {
    return [fromWire({ status: 'refused', reason: 'too-large', message: 'It exceeds what Lambda takes.' })];
  }
  return (await ask<GatewaySendResult[]>('send', { messages, timeoutMs })).map(fromWire);
}

export function gatewayProducer(ask: Ask, reader: TopicReader): Producer {
  return {
    async send(messages, timeoutMs) {
      const deadline = performance.now() + timeoutMs;
      let results: SendResult[] = [];
      try {
        const wire = await toWire(messages, reader);
        while (results.length < wire.length) {
          const left = Math.min(deadline - performance.now(), GATEWAY_SEND_MAX_MS);
          // Going on after an unknown result could reorder its partition.
          if (left <= 0 || results.some(({ status }) => status === 'unknown')) {
            throw new DlqError(
              'SEND_FAILED',
              'Not sent, since the messages before it were not confirmed in time.',
            );
          }
          const part = wire.slice(results.length, results.length + countThatFit(wire, results.length));
          results = results.concat(await sendPart(ask, part, left));
        }
        return results;
      } catch (thrown) {
        const error = thrown instanceof Error ? thrown : new Error(messageOf(thrown));
        const rest: SendResult = isDlqError(thrown, 'ACCESS_DENIED')
          ? { status: 'refused', reason: 'denied', error }
          : { status: 'unknown', error };
        return messages.map((_, index) => results[index] ?? rest);
      }
    },
  };
}
