/** Stands for Lambda and SQS around a handler: it invokes, redelivers, and feeds the retry queue back in. */
import { randomUUID } from 'node:crypto';
import type { Context, SQSBatchResponse } from 'aws-lambda';
import { DlqError, isDlqError } from '../../base/dlq-error.js';
import {
  LAMBDA_MAX_EVENT_BYTES,
  MAX_RECEIVES,
  MINUTE,
  SECOND,
  VISIBILITY_TIMEOUTS,
} from '../../base/limits.js';
import { type Pause, readPause } from '../../pipeline/breaker/pause.js';
import { pausedError } from '../../pipeline/breaker/pause-state.js';
import { FRESH_MS } from '../../pipeline/poison/batch-marker.js';
import type { Runtime } from '../../pipeline/runtime.js';
import { handleLastResort } from '../../pipeline/settle/last-resort.js';
import { VirtualClock } from './clocks.js';
import { lambdaContext, queueEvent } from './lambda-shapes.js';
import { withLastingTables } from './lasting-tables.js';
import { MemoryArchive } from './memory-archive.js';
import { type HeldMessage, MemoryQueue } from './memory-queue.js';
import { MemoryState } from './memory-state.js';
import { memoryExactlyOnce } from './memory-transactions.js';
import { addMetrics, type Counts, noCounts } from './metric-counts.js';

// biome-ignore lint/suspicious/noExplicitAny: a handler may declare any event type.
export type LambdaHandler = (event: any, context: Context) => unknown;

export interface LocalLambdaOptions extends Partial<Omit<Runtime, 'queue' | 'clock'>> {
  clock?: VirtualClock;
  /** Where a YAML pipeline's knowledge of its tables outlives this run. */
  tables?: Runtime['state'];
  /** The function's timeout, in milliseconds. */
  timeout?: number;
}

const LONGEST_TIMEOUT = 14 * MINUTE;
const QUEUE_BATCH = { messages: 100, bytes: LAMBDA_MAX_EVENT_BYTES };
const PAUSED_RETRY_MS = 30 * SECOND;
/** Deployed, code that crashes on every record would stay paused until it is fixed. Here that is an error. */
const DEATHS_WHILE_PAUSED = 5;
/** A death that no record is to blame for, such as one at start-up, would repeat for ever. */
const DEATHS_WITHOUT_PROGRESS = 60;

export class LocalLambda {
  readonly runtime: Runtime;
  readonly queue: MemoryQueue;
  readonly clock: VirtualClock;
  readonly counts: Counts = noCounts();
  readonly #handler: LambdaHandler;
  readonly #timeout: number;
  #deathsWhilePaused = 0;

  constructor(handler: LambdaHandler, options: LocalLambdaOptions = {}) {
    this.#handler = handler;
    this.#timeout = options.timeout ?? LONGEST_TIMEOUT;
    this.clock = options.clock ?? new VirtualClock();
    this.queue = new MemoryQueue(this.clock);
    const state = options.state ?? new MemoryState(this.clock);
    this.runtime = {
      pipeline: options.pipeline ?? 'local',
      dlq: options.dlq ?? {},
      // Its own, so that what an earlier run left in a shared state blames no record here.
      codeVersion: options.codeVersion ?? `local-${randomUUID().slice(0, 8)}`,
      archive: options.archive ?? new MemoryArchive(),
      queue: this.queue,
      producer: options.producer ?? null,
      state: options.tables ? withLastingTables(state, options.tables) : state,
      exactlyOnce:
        options.exactlyOnce ?? (options.producer ? memoryExactlyOnce(options.producer, state) : undefined),
      clock: this.clock,
      random: options.random ?? Math.random,
      crashNotes: options.crashNotes ?? { watch: () => () => {}, causeOfDeath: async () => null },
      telemetry: {
        emit: (document) => {
          addMetrics(this.counts, document);
          options.telemetry?.emit(document);
        },
      },
      ...(options.observe && { observe: options.observe }),
    };
  }

  /** One invocation. */
  async invoke(event: unknown): Promise<void> {
    await this.#handler(event, this.#context());
  }

  /** Invokes until the batch succeeds, through deaths of the process and pauses that end by themselves. */
  async deliver(event: unknown): Promise<void> {
    let deaths = 0;
    for (;;) {
      const received = this.counts.received;
      try {
        return await this.invoke(event);
      } catch (error) {
        const hasDied = isDlqError(error, 'PROCESS_DIED');
        if (!hasDied && !isDlqError(error, 'PAUSED')) throw error;
        const pause = await this.#pause();
        if (this.counts.received > received) deaths = 0;
        if (hasDied && ++deaths > DEATHS_WITHOUT_PROGRESS) throw error;
        if (hasDied) await this.#countDeath(error);
        const wait = hasDied ? FRESH_MS + SECOND : PAUSED_RETRY_MS;
        this.clock.skipTo(Math.max(this.clock.now() + wait, this.#strideThrough(pause)));
        if (!hasDied) await this.runDue();
      }
    }
  }

  /** Gives the handler the queue's visible messages, until none is. */
  async runDue(): Promise<void> {
    for (;;) {
      const messages = this.queue.receive(QUEUE_BATCH, this.#timeout * VISIBILITY_TIMEOUTS);
      if (messages.length === 0) return;
      const isSpent = (message: HeldMessage): boolean => message.receiveCount > MAX_RECEIVES;
      await this.#feed(messages.filter(isSpent), (event, context) =>
        handleLastResort(event, context, this.runtime),
      );
      await this.#feed(
        messages.filter((message) => !isSpent(message)),
        this.#handler,
      );
    }
  }

  /** Skips from one waiting message to the next until the queue is empty. */
  async drain(): Promise<void> {
    for (let [next] = this.queue.messages; next; [next] = this.queue.messages) {
      const pause = await this.#pause();
      if (next.receiveCount > 2 * MAX_RECEIVES) {
        throw new DlqError(
          'NOT_DURABLE',
          'A waiting record can be neither run nor archived. Check that the archive can be written.',
        );
      }
      this.clock.skipTo(Math.max(next.visibleAt, this.#strideThrough(pause)));
      await this.runDue();
    }
  }

  /** Waking every held record each minute of an hour's pause would take real time, so the steps grow. */
  #strideThrough(pause: Pause | null): number {
    if (!pause || pause.cause === 'crashing') return 0;
    const now = this.clock.now();
    return Math.min(now + Math.max(now - pause.since, PAUSED_RETRY_MS), pause.until ?? now);
  }

  #context(): Context {
    return lambdaContext(this.runtime, this.#timeout);
  }

  /** Throws for a pause that waiting would never end. */
  async #pause(): Promise<Pause | null> {
    const pause = await readPause(this.runtime.state, this.clock.now()).catch(() => null);
    if (pause?.until === null) throw pausedError(pause);
    return pause;
  }

  async #feed(messages: HeldMessage[], handler: LambdaHandler): Promise<void> {
    if (messages.length === 0) return;
    try {
      const response = (await handler(queueEvent(messages), this.#context())) as SQSBatchResponse | undefined;
      const failed = new Set(response?.batchItemFailures?.map(({ itemIdentifier }) => itemIdentifier));
      for (const message of messages) if (!failed.has(message.id)) this.queue.delete(message);
    } catch (error) {
      if (!isDlqError(error, 'PROCESS_DIED')) throw error;
      await this.#countDeath(error);
    }
  }

  async #countDeath(error: unknown): Promise<void> {
    const pause = await this.#pause();
    this.#deathsWhilePaused = pause?.cause === 'crashing' ? this.#deathsWhilePaused + 1 : 0;
    if (this.#deathsWhilePaused > DEATHS_WHILE_PAUSED)
      throw new DlqError('PAUSED', `The handler crashes on every record. ${(error as Error).message}`);
  }
}
