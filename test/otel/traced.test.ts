import { setTimeout as delay } from 'node:timers/promises';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from '@opentelemetry/core';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { afterEach, expect, test } from 'vitest';
import { consumer, RetryableError } from '../../shared/entry/index.js';
import { traced } from '../../shared/entry/otel.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { many } from '../support/pipeline-rig.js';
import { replayRig } from '../support/replay-rig.js';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const PRODUCER_SPAN = '00f067aa0ba902b7';
const traceparent = (traceId = TRACE, flags = '01') => `00-${traceId}-${PRODUCER_SPAN}-${flags}`;
const headerOf = (message: any, name: string) =>
  message.headers.find((header) => header.name === name)?.value?.toString();

/** Gives the spans that have ended. */
function startSdk() {
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(
    new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  );
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  propagation.setGlobalPropagator(
    new CompositePropagator({ propagators: [new W3CTraceContextPropagator(), new W3CBaggagePropagator()] }),
  );
  return (name?: string) => exporter.getFinishedSpans().filter((span) => !name || span.name === name);
}

afterEach(() => {
  for (const api of [trace, context, propagation]) api.disable();
});

async function run(options: any, records: any[]) {
  const kit = testPipeline(consumer({ around: traced(), ...options }));
  await kit.invoke(kafkaEvent(records));
  await kit.drain();
  return kit;
}

test.each([
  ['with', { traceparent: traceparent() }],
  ['without', {}],
])(
  'a record %s a traceparent has one trace through its retry, dead letter, replay and output',
  async (_, headers) => {
    const spans = startSdk();
    let isFixed = false;
    const rig = replayRig({
      around: traced(),
      async process(value, _record, { step, publish }) {
        await step('store', async () => {
          if (!isFixed) throw new RetryableError('card 4111 is busy');
        });
        publish({ topic: 'stored', value });
      },
    });
    await rig.lambda.invoke(kafkaEvent([{ topic: 'orders', partition: 3, offset: 7, value: 'a', headers }]));
    await rig.lambda.drain();
    const [{ envelope }] = await rig.open();
    isFixed = true;
    const replay = await rig.replay();

    const traceId = 'traceparent' in headers ? TRACE : envelope.id.slice(0, 32);
    const tries = spans('process orders');
    expect(envelope.trace_id).toBe(traceId);
    expect(spans().map((span) => span.spanContext().traceId)).toEqual(many(6, () => traceId));
    expect(spans('store').map((span) => span.parentSpanContext?.spanId)).toEqual(
      tries.map((span) => span.spanContext().spanId),
    );
    expect(tries).toMatchObject([
      {
        kind: SpanKind.CONSUMER,
        status: { code: SpanStatusCode.ERROR },
        attributes: { 'dlq.attempt': 1, 'error.type': 'RetryableError' },
      },
      { status: { code: SpanStatusCode.ERROR }, attributes: { 'dlq.attempt': 2 } },
      {
        status: { code: SpanStatusCode.UNSET },
        attributes: {
          'dlq.replay.id': replay.id,
          'messaging.system': 'kafka',
          'messaging.destination.name': 'orders',
          'messaging.destination.partition.id': '3',
          'messaging.kafka.offset': 7,
          'messaging.message.id': envelope.id,
        },
      },
    ]);
    expect(
      JSON.stringify(spans().map(({ attributes, status, events }) => [attributes, status, events])),
    ).not.toContain('card');
    const output = rig.producer.messages.find(({ topic }) => topic === 'stored');
    expect(headerOf(output, 'traceparent')).toBe(`00-${traceId}-${tries[2].spanContext().spanId}-01`);
  },
);

const ownTrace = (index: number) => String(index + 1).padStart(32, '0');
const inOwnTraces = (count: number) =>
  many(count, (index) => ({
    key: `k${index}`,
    value: index,
    headers: { traceparent: traceparent(ownTrace(index)) },
  }));

test("records that run side by side each see their own trace, linked to the invocation's", async () => {
  const spans = startSdk();
  const seen: unknown[] = [];
  async function process({ value }: any) {
    await delay((value * 7) % 10);
    seen[value] = trace.getActiveSpan()?.spanContext().traceId;
  }
  const invocation = await trace
    .getTracer('test')
    .startActiveSpan('invocation', (span) => run({ process }, inOwnTraces(100)).then(() => span));
  expect(seen).toEqual(many(100, ownTrace));
  expect(spans().map(({ links }) => links[0].context)).toEqual(many(100, () => invocation.spanContext()));
});

test("a batch handler's records each have a span with their own outcome, and publish in their own trace", async () => {
  const spans = startSdk();
  function processBatch(records: any[], { publish }: any) {
    if (records.some(({ value }) => value === 5)) throw new RangeError('bad row');
    for (const record of records) publish(record, { topic: 'out', value: record.value });
  }
  const kit = await run({ processBatch }, inOwnTraces(20));
  const failed = spans().filter(({ status }) => status.code === SpanStatusCode.ERROR);
  expect(spans()).toHaveLength(20);
  expect(failed.map((span) => span.spanContext().traceId)).toEqual([ownTrace(5)]);
  expect(kit.published).toHaveLength(19);
  for (const output of kit.published)
    expect(headerOf(output, 'traceparent')).toContain(ownTrace(Number(output.value)));
});

test('a try that times out ends its span, and that of the step that hangs', async () => {
  const spans = startSdk();
  const process = (_record: unknown, { step }: any) => step('store', () => new Promise(() => {}));
  await run({ timeout: 10, retry: { attempts: 0 }, process }, [{ value: 1 }]);
  expect(
    spans()
      .map(({ name, status }) => [name, status.code])
      .sort(),
  ).toEqual([
    ['process test', SpanStatusCode.ERROR],
    ['store', SpanStatusCode.ERROR],
  ]);
});

test("a step's query builder runs once, inside the step's span", async () => {
  const spans = startSdk();
  const ranIn: unknown[] = [];
  // biome-ignore lint/suspicious/noThenProperty: as knex's and Prisma's queries have.
  const query = { then: (resolve: any) => resolve(ranIn.push(trace.getActiveSpan())) };
  await run({ process: (_record: unknown, { step }: any) => step('store', () => query) }, [{ value: 1 }]);
  expect(ranIn).toHaveLength(1);
  expect(ranIn[0]).toBe(spans('store')[0]);
});

test("passes on baggage and the producer's choice not to sample, and the handler's own header wins", async () => {
  const spans = startSdk();
  function process(_record: unknown, { publish }: any) {
    publish({ topic: 'out', value: 1 });
    publish({ topic: 'out', value: 2, headers: { traceparent: 'mine' } });
  }
  const { published } = await run({ process }, [
    { value: 1, headers: { traceparent: traceparent(TRACE, '00'), baggage: 'tenant=acme' } },
  ]);
  expect(spans()).toEqual([]);
  expect(headerOf(published[0], 'traceparent')).toMatch(new RegExp(`^00-${TRACE}-\\w{16}-00$`));
  expect(headerOf(published[0], 'baggage')).toBe('tenant=acme');
  expect(
    published[1].headers.filter(({ name }) => name === 'traceparent').map(({ value }) => String(value)),
  ).toEqual(['mine']);
});

test('sampleRatio samples that share of the records that come with no trace', async () => {
  const spans = startSdk();
  await run(
    { around: traced({ sampleRatio: 0.1 }), process() {} },
    many(1000, (value) => ({ value, timestamp: 0 })),
  );
  expect(spans().length).toBeGreaterThan(70);
  expect(spans().length).toBeLessThan(130);
  expect(() => traced({ sampleRatio: 10 })).toThrow(/sampleRatio/);
});

test('with no SDK the trace is still passed on, also by a record that does not decode, and a bad header is ignored', async () => {
  const kit = await run(
    { process: (_record: unknown, { publish }: any) => publish({ topic: 'out', value: 1 }) },
    [
      { value: 1, headers: { traceparent: traceparent() } },
      { value: 'not JSON', headers: { traceparent: traceparent() } },
      { value: 'not JSON', headers: { traceparent: traceparent('0'.repeat(32)) } },
    ],
  );
  expect(headerOf(kit.published[0], 'traceparent')).toBe(traceparent());
  expect(kit.deadLetters.map(({ trace_id }) => trace_id)).toEqual([
    TRACE,
    kit.deadLetters[1].id.slice(0, 32),
  ]);
});
