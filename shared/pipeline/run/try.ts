/** One try of one record: filter, decode, `process`. It makes no promise unless a format or the handler does. */
import { failureKind } from '../../failure/errors.js';
import { FILTERED } from '../../formats/format.js';
import { Controls, isThenable, TryContext } from '../breaker/controls.js';
import type { Invocation } from '../invocation.js';
import type { Task } from '../task.js';
import { judgeFailure, judgeSuccess } from './judge.js';
import { defaultKey, PartContext, RecordView } from './record-view.js';

type Stage = 'decode-key' | 'decode' | 'process';

const VALIDATION_STEP = { 'decode-key': 'validate-key', decode: 'validate' } as const;

export class Try {
  readonly task: Task;
  /** By `clock.elapsed()`. */
  readonly startedAt: number;
  readonly #invocation: Invocation;
  #stage: Stage = 'decode-key';
  #controls: Controls | null = null;
  #isFiltered = false;
  #isOver = false;

  constructor(invocation: Invocation, task: Task, startedAt: number) {
    this.#invocation = invocation;
    this.task = task;
    this.startedAt = startedAt;
  }

  /** Throws, rejects or returns as the handler does. */
  run(): unknown {
    const { config } = this.#invocation;
    const { source } = this.task;
    const isSkippedTombstone = source.value === null && config.tombstones === 'skip';
    if (isSkippedTombstone || (config.filter && !config.filter(source.headers))) return this.#filter();
    if (source.key === null) return this.#decodeValue(null);
    if (!config.key) return this.#decodeValue(defaultKey(source.key));
    const key = config.key.decode(Buffer.from(source.key, 'base64'), new PartContext(this.task, 'key'));
    return isThenable(key) ? key.then((decoded) => this.#decodeValue(decoded)) : this.#decodeValue(key);
  }

  /** A record with outputs is not done yet: the publisher judges it. */
  succeed(): void {
    this.#isOver = true;
    this.task.outputs = this.#controls?.close() ?? null;
    if (this.#isFiltered) this.task.verdict = 'filtered';
    else if (!this.task.outputs) judgeSuccess(this.#invocation, this.task);
  }

  fail(error: unknown): void {
    this.#isOver = true;
    const stage = this.#stage;
    if (stage === 'process') {
      this.#controls?.close();
      judgeFailure(this.#invocation, this.task, error, this.#controls?.stepOf(error) ?? stage);
    } else {
      const step = failureKind(error) === 'validation' ? VALIDATION_STEP[stage] : stage;
      judgeFailure(this.#invocation, this.task, error, step, 'DESERIALIZATION_FAILURE');
    }
  }

  /** Gives up on a try that is still running. One that the deadline cut short spends no attempt. */
  cutOff(now: number): void {
    const { config, workTime } = this.#invocation;
    const hadItsTime = now - this.startedAt >= config.timeout;
    const error = new Error(
      hadItsTime
        ? `The record took longer than its timeout of ${config.timeout} ms`
        : "The record was still running at the invocation's deadline",
    );
    error.name = 'TimeoutError';
    this.#controls?.abort(error);
    // A record that can never finish in one invocation must not go round for ever.
    if (hadItsTime || now - this.startedAt >= workTime / 2) this.fail(error);
    else this.task.notBefore = 0;
    this.#isOver = true;
  }

  #filter(): void {
    this.#isFiltered = true;
  }

  #decodeValue(key: unknown): unknown {
    if (key === FILTERED) return this.#filter();
    this.#stage = 'decode';
    const { source } = this.task;
    if (source.value === null) return this.#process(key, null);
    const format = this.#invocation.config.value;
    const value = format.decode(Buffer.from(source.value, 'base64'), new PartContext(this.task, 'value'));
    return isThenable(value)
      ? value.then((decoded) => this.#process(key, decoded))
      : this.#process(key, value);
  }

  #process(key: unknown, value: unknown): unknown {
    if (this.#isOver) return undefined;
    if (value === FILTERED) return this.#filter();
    const invocation = this.#invocation;
    this.#stage = 'process';
    this.#controls = new Controls(this.task);
    invocation.handlerRuns++;
    const context = new TryContext(this.task, invocation.lambda, this.#controls);
    return invocation.config.process(new RecordView(this.task, key, value), context);
  }
}
