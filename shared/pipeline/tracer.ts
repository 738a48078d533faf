/** What `traced()` needs of the pipeline beyond `around`. The pipeline itself imports no tracing library. */
import type { ConsumerRecord } from './options.js';

type Traced = Pick<ConsumerRecord, 'id' | 'headers'>;

export interface Tracer {
  /** For the envelope. It is also asked of records that never reached the handler. */
  traceIdOf(record: Traced): string | undefined;
  step<T>(name: string, work: () => T): T;
  /** For a message that is being published. The handler's own headers win. */
  headersFor(record: Traced): Record<string, string>;
}

/** An `around` function carries its tracer under this key. */
export const TRACER: unique symbol = Symbol.for('kafka-lambda-dlq.tracer');
