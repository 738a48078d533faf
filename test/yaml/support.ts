import { stringify } from 'yaml';
import { kafkaEvent } from '../../shared/testing/kafka-event.js';
import { testPipeline } from '../../shared/testing/test-pipeline.js';
import { parsePipeline } from '../../shared/yaml/read-pipeline.js';
import { yamlConsumer } from '../../shared/yaml/runtime/yaml-consumer.js';

/** A pipeline from the topic `in`, with these keys added. */
export const pipelineOf = ({ source = {}, sink = {}, ...rest }: any = {}, environment = {}) =>
  parsePipeline(
    'p.yaml',
    stringify({
      source: { type: 'kafka', topic: 'in', ...source },
      sink: { type: 'kafka', ...sink },
      ...rest,
    }),
    environment,
  );

/** Runs records through a pipeline, by way of JSON as in a bundle. */
export async function run(sections, records) {
  const kit = testPipeline(yamlConsumer(JSON.parse(JSON.stringify(pipelineOf(sections).definition))));
  const keyOf = ({ key }) => (typeof key === 'object' ? JSON.stringify(key) : key);
  await kit.invoke(kafkaEvent(records.map((record) => ({ topic: 'in', ...record, key: keyOf(record) }))));
  const messages = kit.published.map(({ topic, key, value, partition }: any) => ({
    topic,
    partition,
    key: key && String(key),
    text: value && String(value),
    value: value && JSON.parse(String(value)),
  }));
  const failures = kit.deadLetters.map((letter) => `${letter.error_type} ${letter.error_message}`);
  return { messages, failures, counts: kit.counts };
}

export const canalRecord = (type, data, rest = {}) => ({
  value: { database: 'shop', table: 'orders', es: 1000, pkNames: ['id'], type, data: [data].flat(), ...rest },
});

/** What a compacted topic ends as. */
export function compacted(messages: { key; value }[]) {
  const table = new Map();
  for (const { key, value } of messages) value === null ? table.delete(key) : table.set(key, value);
  return table;
}
