import { gunzipSync } from 'node:zlib';
import { type LambdaHandler, LocalLambda } from '../adapters/local/local-lambda.js';
import { MemoryArchive } from '../adapters/local/memory-archive.js';
import { MemoryProducer } from '../adapters/local/memory-producer.js';
import type { Counts } from '../adapters/local/metric-counts.js';
import { AREAS } from '../envelope/archive-layout.js';
import { dlqTopics } from '../envelope/dlq-topics.js';
import type { Envelope } from '../envelope/envelope.js';
import type { RawHeader } from '../record/source.js';

export interface TestPipeline {
  /** One Lambda invocation. It rejects as the handler does, which it also does while the pipeline is paused. */
  invoke(event: unknown): Promise<void>;
  /** Runs the waiting retries, skipping the time between them, until none is left. */
  drain(): Promise<void>;
  /** The envelopes in the archive, oldest first. */
  readonly deadLetters: Envelope[];
  /** What the broker has taken from `publish`. */
  readonly published: {
    topic: string;
    key: Buffer | null;
    value: Buffer | null;
    headers: readonly RawHeader[];
  }[];
  readonly counts: Readonly<Counts>;
}

const PIPELINE = 'test';

/**
 * Runs a handler on the real pipeline, with in-memory adapters and a virtual clock.
 *
 * @example
 * const kit = testPipeline(handler);
 * await kit.invoke(kafkaEvent([{ value: { total: -1 } }]));
 * await kit.drain();
 * expect(kit.deadLetters[0].error_type).toBe('BUSINESS_RULE_VIOLATION');
 */
export function testPipeline(handler: LambdaHandler): TestPipeline {
  if (typeof handler !== 'function')
    throw new TypeError('testPipeline() takes the handler that consumer() returns');
  const archive = new MemoryArchive();
  const producer = new MemoryProducer();
  const lambda = new LocalLambda(handler, { pipeline: PIPELINE, archive, producer });
  const ownTopics = AREAS.flatMap((area) => dlqTopics(PIPELINE, {}, area));
  return {
    invoke: (event) => lambda.invoke(event),
    drain: () => lambda.drain(),
    counts: lambda.counts,
    get deadLetters() {
      return [...archive.objects]
        .filter(([key]) => AREAS.some((area) => key.startsWith(`${area}/`)))
        .flatMap(([, body]) => gunzipSync(body).toString().trimEnd().split('\n'))
        .map((line): Envelope => JSON.parse(line))
        .sort(inOrderOfFailing);
    },
    get published() {
      return producer.messages.filter(({ topic }) => !ownTopics.includes(topic));
    },
  };
}

/** Records that fail in one millisecond keep their order in the topic. */
function inOrderOfFailing(a: Envelope, b: Envelope): number {
  return (
    Date.parse(a.failed_at) - Date.parse(b.failed_at) ||
    a.source.partition - b.source.partition ||
    Number(a.source.offset) - Number(b.source.offset)
  );
}
