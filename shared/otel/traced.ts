import {
  type Attributes,
  type Context,
  context,
  createContextKey,
  isSpanContextValid,
  type Span,
  SpanKind,
  type SpanOptions,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { checkOptions, numberRule } from '../base/option-rules.js';
import { errorName } from '../failure/describe.js';
import type { Around, ConsumerRecord, ProcessContext } from '../pipeline/options.js';
import { isThenable } from '../pipeline/run/decode.js';
import { TRACER, type Tracer } from '../pipeline/tracer.js';
import { producerContext, traceHeaders } from './trace-context.js';

export interface TracedOptions {
  /** The share of records that come with no trace and are sampled, from 0 to 1. Default: 1. */
  sampleRatio?: number;
}

const SCOPE = 'kafka-lambda-dlq';
/** Holds a promise that rejects at the try's timeout. Code that ignores it never returns, and its spans must still end. */
const TIMEOUT = createContextKey('kafka-lambda-dlq timeout');

/** By OpenTelemetry's conventions for messaging. The key is left out, as it can be personal data. */
function attributesOf(
  record: ConsumerRecord<unknown, unknown>,
  { attempt, replay }: Pick<ProcessContext, 'attempt' | 'replay'>,
): Attributes {
  return {
    'messaging.system': 'kafka',
    'messaging.operation.type': 'process',
    'messaging.operation.name': 'process',
    'messaging.destination.name': record.topic,
    'messaging.destination.partition.id': String(record.partition),
    'messaging.kafka.offset': Number(record.offset),
    'messaging.message.id': record.id,
    'dlq.attempt': attempt,
    'dlq.replay.id': replay?.id,
  };
}

/** With the error's name and not its message, which `redact` has not cleaned. */
function endFailed(span: Span, error: unknown): void {
  span.setAttribute('error.type', errorName(error));
  span.setStatus({ code: SpanStatusCode.ERROR });
  span.end();
}

/** Runs `work`, synchronous or not, as the active span. */
function inSpan<T>(name: string, options: SpanOptions, parent: Context, work: (active: Context) => T): T {
  // Asked for each time, since an SDK may be registered after the handler is made.
  const span = trace.getTracer(SCOPE).startSpan(name, options, parent);
  const active = trace.setSpan(parent, span);
  return context.with(active, () => {
    try {
      const result = work(active);
      if (!isThenable(result)) {
        span.end();
        return result;
      }
      // A query builder runs each time that its `then` is called, so that happens once, inside the span.
      const promise = Promise.resolve(result);
      Promise.race([promise, parent.getValue(TIMEOUT) ?? promise]).then(
        () => span.end(),
        (error) => endFailed(span, error),
      );
      return promise as T;
    } catch (error) {
      endFailed(span, error);
      throw error;
    }
  });
}

/**
 * Makes a span for each try and each step, in the trace of the record's producer. The trace goes on in what the
 * record publishes, and its id is in the dead letter.
 *
 * @example consumer({ around: traced(), process(record) {} });
 */
export function traced(options: TracedOptions = {}): Around {
  const { sampleRatio = 1 } = checkOptions(options, { sampleRatio: numberRule(0, 1, 'a share') });
  /** By record id. A batch handler publishes outside the context of any one record. */
  const running = new Map<string, Context>();

  const around: Around = async (record, next, details) => {
    const invocation = trace.getActiveSpan()?.spanContext();
    const spanOptions = {
      kind: SpanKind.CONSUMER,
      attributes: attributesOf(record, details),
      links: invocation && isSpanContextValid(invocation) ? [{ context: invocation }] : [],
    };
    const { signal } = details;
    const timeout = new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    const parent = producerContext(record, sampleRatio).setValue(TIMEOUT, timeout);
    await inSpan(`process ${record.topic}`, spanOptions, parent, async (active) => {
      running.set(record.id, active);
      try {
        await Promise.race([next(), timeout]);
      } finally {
        if (running.get(record.id) === active) running.delete(record.id);
      }
    });
  };

  const tracer: Tracer = {
    traceIdOf: (record) => trace.getSpanContext(producerContext(record, sampleRatio))?.traceId,
    step: (name, work) => inSpan(name, {}, context.active(), () => work()),
    headersFor: (record) => traceHeaders(running.get(record.id) ?? producerContext(record, sampleRatio)),
  };
  return Object.assign(around, { [TRACER]: tracer });
}
