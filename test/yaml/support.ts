import { vi } from 'vitest';
import { stringify } from 'yaml';
import { VirtualClock } from '../../shared/adapters/local/clocks.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { MemoryProducer } from '../../shared/adapters/local/memory-producer.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { RUNTIME } from '../../shared/pipeline/runtime.js';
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

/** By way of JSON, as in a bundle. */
export const handlerOf = (sections) =>
  yamlConsumer(JSON.parse(JSON.stringify(pipelineOf(sections).definition)));

const eventOf = (records) =>
  kafkaEvent(
    records.map(({ key, ...rest }) => ({
      topic: 'in',
      ...rest,
      key: typeof key === 'object' ? JSON.stringify(key) : key,
    })),
  );

const readable = ({ topic, key, value, partition, headers }: any) => ({
  topic,
  partition,
  key: key && String(key),
  headers: Object.fromEntries(headers.map(({ name, value }) => [name, String(value)])),
  text: value && String(value),
  value: value && JSON.parse(String(value)),
});

/** Runs records through a pipeline. */
export async function run(sections, records) {
  const kit = testPipeline(handlerOf(sections));
  await kit.invoke(eventOf(records));
  const failures = kit.deadLetters.map((letter) => `${letter.error_type} ${letter.error_message}`);
  return { messages: kit.published.map(readable), failures, counts: kit.counts };
}

/** Processes that share a state table, a retry queue, a broker and an archive, as those of one deployment do. */
export function deployment() {
  const clock = new VirtualClock();
  const [state, producer, archive] = [new MemoryState(clock), new MemoryProducer(), new MemoryArchive()];
  /** Their messages, by offset. */
  const deadLetters = new Map<string, string>();
  function observe(outcomes) {
    for (const { result, offset, failure } of outcomes)
      if (result === 'dead-lettered') deadLetters.set(offset, failure.message);
  }
  let nextOffset = 0;
  let current;
  // A process's memory hangs on its runtime.
  const lambda = new LocalLambda(
    (event, context) => current.handler(event, Object.assign(context, { [RUNTIME]: current.runtime })),
    { clock, state, producer, archive, observe },
  );
  return {
    state,
    /** The next send's outcome is unknown, as when a connection breaks, and it may have been written. */
    failNextSend(isWritten = false) {
      const { send } = MemoryProducer.prototype;
      vi.spyOn(producer, 'send').mockImplementationOnce(async (messages) => {
        if (isWritten) await send.call(producer, messages);
        return messages.map(() => ({ status: 'unknown', error: new Error('The connection broke') }));
      });
    },
    deadLetters,
    get failures() {
      return [...deadLetters.values()];
    },
    messages: () => producer.messages.filter(({ topic }) => !topic.endsWith('dlq')).map(readable),
    /** Takes a file's sections, or a handler. */
    start(pipeline) {
      const handler = typeof pipeline === 'function' ? pipeline : handlerOf(pipeline);
      const process = { handler, runtime: { ...lambda.runtime } };
      return {
        send(...records) {
          current = process;
          return lambda.deliver(eventOf(records.map((record) => ({ offset: nextOffset++, ...record }))));
        },
        drain() {
          current = process;
          return lambda.drain();
        },
      };
    },
  };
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
