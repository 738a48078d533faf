/** Finds the trace that a record belongs to, and passes it on. */
import {
  type Context,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  type SpanContext,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import type { ConsumerRecord } from '../pipeline/options.js';

export type TracedRecord = Pick<ConsumerRecord, 'id' | 'headers'>;

/** W3C Trace Context: version, trace id, parent span id and flags. */
const TRACEPARENT = /^(?!ff)[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(?:-|$)/;

function readTraceparent(header = ''): SpanContext | undefined {
  const [, traceId = '', spanId = '', flags = ''] = TRACEPARENT.exec(header.trim()) ?? [];
  const parent = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  return isSpanContextValid(parent) ? parent : undefined;
}

/** A record's id is a hash that every try shares, so tries in different processes agree with nothing stored. */
function parentFromId(id: string, sampleRatio: number): SpanContext {
  const isSampled = Number.parseInt(id.slice(48, 56), 16) / 2 ** 32 < sampleRatio;
  return {
    traceId: id.slice(0, 32),
    spanId: id.slice(32, 48),
    traceFlags: isSampled ? TraceFlags.SAMPLED : TraceFlags.NONE,
    isRemote: true,
  };
}

/** The producer's span and baggage: by the registered propagator, else from `traceparent`, else made from the id. */
export function producerContext(record: TracedRecord, sampleRatio: number): Context {
  const extracted = propagation.extract(ROOT_CONTEXT, record.headers);
  const found = trace.getSpanContext(extracted);
  if (found && isSpanContextValid(found)) return extracted;
  return trace.setSpanContext(
    extracted,
    readTraceparent(record.headers.traceparent) ?? parentFromId(record.id, sampleRatio),
  );
}

/** Always with `traceparent`, which needs no propagator to be registered. */
export function traceHeaders(context: Context): Record<string, string> {
  const headers: Record<string, string> = {};
  const span = trace.getSpanContext(context);
  if (span)
    headers.traceparent = `00-${span.traceId}-${span.spanId}-${span.traceFlags.toString(16).padStart(2, '0')}`;
  propagation.inject(context, headers);
  return headers;
}
