/** The real pipeline on in-memory adapters, each of which can be taken down and counts its calls. */
import { gunzipSync } from 'node:zlib';
import { VirtualClock } from '../../shared/adapters/local/clocks.js';
import { LocalLambda } from '../../shared/adapters/local/local-lambda.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { MemoryProducer } from '../../shared/adapters/local/memory-producer.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { consumer } from '../../shared/entry/index.js';
import { kafkaEvent, type TestRecord } from '../../shared/entry/testing.js';

type Service = 'archive' | 'queue' | 'producer' | 'state';

export function pipelineRig(options: any, { timeout, dlq }: { timeout?: number; dlq?: any } = {}) {
  const clock = new VirtualClock();
  const archive = new MemoryArchive();
  const producer = new MemoryProducer();
  const state = new MemoryState(clock);
  const lines: any[] = [];
  const down = new Set<Service>();
  const calls: string[] = [];
  const handler = consumer(options);
  const telemetry = { emit: (line: any) => void lines.push(JSON.parse(JSON.stringify(line))) };
  const lambda = new LocalLambda(handler, {
    pipeline: 'orders',
    clock,
    archive,
    producer,
    state,
    telemetry,
    timeout,
    dlq,
  });

  function watch(service: Service, port: any, ...methods: string[]) {
    for (const method of methods) {
      const real = port[method].bind(port);
      port[method] = async (...args: any[]) => {
        calls.push(`${service}.${method}`);
        if (!down.has(service)) return real(...args);
        const error = new Error(`${service} is down`);
        if (service === 'producer') return args[0].map(() => ({ status: 'unknown', error }));
        throw error;
      };
    }
  }
  watch('archive', archive, 'put', 'get');
  watch('queue', lambda.queue, 'sendBatch', 'depth');
  watch('producer', producer, 'send');
  watch('state', state, 'get', 'put', 'delete');

  let nextOffset = 0;
  /** A fresh batch, which goes on from the one before. */
  const batch = (records: Partial<TestRecord>[]) =>
    kafkaEvent(
      records.map((record) => ({
        topic: 'orders',
        value: {},
        offset: nextOffset++,
        timestamp: clock.now(),
        ...record,
      })),
    );

  return {
    handler,
    lambda,
    clock,
    archive,
    producer,
    state,
    queue: lambda.queue,
    counts: lambda.counts,
    lines,
    down,
    calls,
    batch,
    invoke: (records: Partial<TestRecord>[]) => lambda.invoke(batch(records)),
    /** A partition's first batch sets up its items in the table. This gets that over with. */
    async warmUp(partitions = 1) {
      await lambda.invoke(batch(many(partitions, (partition) => ({ partition, value: null, offset: 0 }))));
      calls.length = 0;
    },
    drain: () => lambda.drain(),
    /** Lets this much time pass, with the retry function at work. */
    async wait(ms: number) {
      const until = clock.now() + ms;
      for (
        let [next] = lambda.queue.messages;
        next && next.visibleAt <= until;
        [next] = lambda.queue.messages
      ) {
        clock.skipTo(next.visibleAt);
        await lambda.runDue();
      }
      clock.skipTo(until);
    },
    letters: (area = 'dead-letters'): any[] =>
      [...archive.objects]
        .filter(([key]) => key.startsWith(`${area}/`))
        .flatMap(([, body]) => gunzipSync(body).toString().trimEnd().split('\n'))
        .map((line) => JSON.parse(line))
        .sort((a, b) => a.source?.offset - b.source?.offset),
    onTopic: (topic = 'orders.dlq'): any[] =>
      producer.messages
        .filter((message) => message.topic === topic)
        .map(({ value }) => JSON.parse(String(value))),
    logs: () => lines.filter((line) => !line._aws),
  };
}

export const many = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

export const refusedConnection = () =>
  Object.assign(new Error('connect ECONNREFUSED 10.0.0.7:5432'), { code: 'ECONNREFUSED' });

/** A transient error that, unlike a refused connection, the record itself may have caused. */
export const serverError = () => Object.assign(new Error('Internal Server Error'), { status: 500 });

export const orderRules = (ordering: any) => ({ ordering, stale: null, changeData: null });
