import { type LambdaHandler, LocalLambda } from '../adapters/local/local-lambda.js';
import { MemoryArchive } from '../adapters/local/memory-archive.js';
import { MemoryProducer } from '../adapters/local/memory-producer.js';
import type { Counts } from '../adapters/local/metric-counts.js';
import { SECOND } from '../base/limits.js';
import { allDlqTopics } from '../envelope/dlq-topics.js';
import type { Envelope } from '../envelope/envelope.js';
import type { RawHeader } from '../record/source.js';
import type { ReplayStatus } from '../replay/state/status.js';
import { Activity } from './activity.js';
import { TestClock } from './test-clock.js';
import { TestFaults } from './test-faults.js';
import { replayAll, type TestReplayOptions } from './test-replay.js';
import { envelopesIn, holdsEnvelopes, TestTopics } from './test-topics.js';

export interface TestPipeline {
  /** One Lambda invocation. It rejects as the handler does, which it also does while the pipeline is paused. */
  invoke(event: unknown): Promise<void>;
  /** Runs the waiting retries, skipping the time between them, until none is left. */
  drain(): Promise<void>;
  /** Moves the virtual clock on by `ms`, and runs the retries and timeouts that fall due on the way. */
  advance(ms: number): Promise<void>;
  /** Replays the open dead letters to their outcomes, and gives the report. The events so far stand for the topic. */
  replay(options?: TestReplayOptions): Promise<ReplayStatus>;
  /**
   * `publish` fails the next send of outputs. `crash` ends the next invocation after its handlers have run, and before
   * anything is sent or settled: `invoke` then rejects, and a retry's message comes again.
   */
  failNext(what: 'publish' | 'crash'): void;
  /** The envelopes in the archive, oldest first. */
  readonly deadLetters: Envelope[];
  /** What the broker has taken from `publish`, and under exactly-once delivery has committed. */
  readonly published: {
    topic: string;
    key: Buffer | null;
    value: Buffer | null;
    headers: readonly RawHeader[];
  }[];
  readonly counts: Readonly<Counts>;
}

const PIPELINE = 'test';
/** Real milliseconds for which a handler is given the benefit of the doubt: the first time, and once it has hung. */
const HANG_AFTER_MS = { first: SECOND, again: 20 };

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
  const activity = new Activity();
  const clock = new TestClock(activity.setOwnTimer);
  const ownTopics = allDlqTopics(PIPELINE, {});
  const faults = new TestFaults(producer, ownTopics);
  const lambda = new LocalLambda(handler, { pipeline: PIPELINE, archive, producer: faults, clock });
  lambda.runtime.afterHandlers = () => faults.mayCrash();
  // The test's own process cannot restart, so it waits for a call that can still end.
  lambda.runtime.stopCalls = async (ended) => {
    if (!activity.isWaitingForSomethingReal || hasCallHung) return;
    const hasEnded = ended.then(() => true);
    hasCallHung = !(await Promise.race([hasEnded, activity.wait(HANG_AFTER_MS.first)]));
  };
  const topics = new TestTopics();
  let hangAfter = HANG_AFTER_MS.first;
  let hasCallHung = false;
  let advancing = 0;

  /** A handler that waits for nothing real will never return, so the clock skips to its timeout. */
  async function skippingHangs<T>(work: () => Promise<T>): Promise<T> {
    let isOver = false;
    const running = activity.watch(work).finally(() => {
      isOver = true;
    });
    while (!isOver) {
      const { received, retried } = lambda.counts;
      await Promise.race([running.catch(() => {}), activity.wait(hangAfter)]);
      const hasMoved = lambda.counts.received > received || lambda.counts.retried > retried;
      if (isOver || hasMoved || advancing > 0 || activity.isWaitingForSomethingReal) continue;
      if (!Number.isFinite(clock.untilNextTimer)) continue;
      hangAfter = HANG_AFTER_MS.again;
      clock.advance(clock.untilNextTimer);
    }
    return running;
  }

  async function advance(ms: number): Promise<void> {
    if (!(Number.isFinite(ms) && ms >= 0)) throw new TypeError('advance() takes milliseconds, 0 or more');
    const until = clock.now() + ms;
    const failures: unknown[] = [];
    advancing++;
    for (let isLast = false; ; ) {
      await activity.wait(HANG_AFTER_MS.again);
      if (activity.isWaitingForSomethingReal) await activity.wait(HANG_AFTER_MS.first);
      if (isLast || failures.length > 0) break;
      const now = clock.now();
      const nextAt = Math.min(
        now + clock.untilNextTimer,
        lambda.queue.messages[0]?.visibleAt ?? Number.POSITIVE_INFINITY,
      );
      isLast = nextAt > Math.max(until, now);
      clock.advance(Math.max(0, Math.min(nextAt, until) - now));
      activity.watch(() => lambda.runDue()).catch((error) => failures.push(error));
    }
    advancing--;
    if (failures.length > 0) throw failures[0];
  }

  return {
    invoke(event) {
      topics.add(event);
      return skippingHangs(() => lambda.invoke(event));
    },
    replay: (options = {}) => skippingHangs(() => replayAll(lambda, topics, options)),
    drain: () => skippingHangs(() => lambda.drain()),
    advance,
    failNext: (what) => faults.failNext(what),
    counts: lambda.counts,
    get deadLetters() {
      return [...archive.objects]
        .filter(([key]) => holdsEnvelopes(key))
        .flatMap(([, body]) => envelopesIn(body))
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
