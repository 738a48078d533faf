/** Holds what handlers have published, and sends it in the records' order. Only then are those records done. */
import { groupBy } from '../../base/group-by.js';
import { PublishError, RetryableError } from '../../failure/errors.js';
import type { SharedValues } from '../../formats/format.js';
import { isSent, type OutgoingMessage, type Ports, type SendResult } from '../../ports.js';
import { callTimeout, type TimeLeft, within } from '../call-timeout.js';
import type { Task } from '../task.js';
import type { Judge } from './judge.js';
import { finished, type PendingMessage } from './output.js';
import { RecordView } from './record-view.js';

/** A record whose handler has returned, with all that it published. */
export interface Outputs {
  task: Task;
  messages: readonly OutgoingMessage[];
}

type Unsent = Exclude<SendResult, { status: 'sent' }>;

/** A missing permission is no fault of the message, and passes when someone grants it. */
const isHopeless = (result: SendResult): boolean => result.status === 'refused' && result.reason !== 'denied';

/** For one send, in which a record's messages are refused together. */
export function messagesOf(all: readonly Outputs[]): OutgoingMessage[] {
  return all.flatMap(({ task, messages }, bundle) =>
    messages.length === 1 && !task.replay
      ? messages
      : messages.map((message) => ({ ...message, bundle, ...(task.replay && { recordId: task.id }) })),
  );
}

/** Pairs each record with its own share of a send's results, which come one a message. */
export function resultsByRecord(
  all: readonly Outputs[],
  results: readonly SendResult[],
): [Outputs, SendResult[]][] {
  let end = 0;
  return all.map((outputs) => {
    const start = end;
    end += outputs.messages.length;
    return [outputs, results.slice(start, end)];
  });
}

export class Publisher {
  readonly #ports: Pick<Ports, 'producer' | 'clock'>;
  readonly #judge: Judge;
  readonly #timeLeft: TimeLeft;
  readonly #shared: SharedValues;
  readonly #held = new Map<Task, { record: RecordView; pending: readonly PendingMessage[] }>();

  constructor(
    ports: Pick<Ports, 'producer' | 'clock'>,
    judge: Judge,
    timeLeft: TimeLeft,
    shared: SharedValues,
  ) {
    this.#shared = shared;
    this.#ports = ports;
    this.#judge = judge;
    this.#timeLeft = timeLeft;
  }

  add(record: RecordView, pending: readonly PendingMessage[]): void {
    const task = RecordView.taskOf(record) as Task;
    task.awaitOutputs();
    this.#held.set(task, { record, pending });
  }

  /** The outputs of those of the records that have any. A record fails unless all of its own could be encoded. */
  async encode(tasks: readonly Task[]): Promise<Outputs[]> {
    if (this.#held.size === 0) return [];
    const publishing = tasks.filter((task) => task.is('publishing'));
    const encoded = await Promise.allSettled(
      publishing.map((task) => {
        const pending = this.#held.get(task)?.pending ?? [];
        if (!pending.some((output) => typeof output === 'function'))
          return pending as readonly OutgoingMessage[];
        return within(
          this.#ports.clock,
          callTimeout(this.#timeLeft),
          'the schema registry or the state table',
          Promise.all(pending.map((output) => finished(output, this.#shared))),
        );
      }),
    );
    return encoded.flatMap((result, index) => {
      const task = publishing[index] as Task;
      if (result.status === 'fulfilled') return { task, messages: result.value };
      const { reason } = result;
      this.fail(
        task,
        reason.code === 'TIMED_OUT' ? new RetryableError(reason.message, { unavailable: true }) : reason,
      );
      return [];
    });
  }

  /** In one request. Those of records that have been taken back since they were encoded are left out. */
  async send(encoded: readonly Outputs[]): Promise<void> {
    const all = encoded.filter(({ task }) => task.is('publishing'));
    if (all.length === 0) return;
    const messages = messagesOf(all);
    const results = await this.#ports.producer?.send(messages, callTimeout(this.#timeLeft));
    for (const [outputs, own] of resultsByRecord(all, results ?? [])) {
      if (results) this.conclude(outputs, own);
      else this.fail(outputs.task, new PublishError('This pipeline has no broker to publish to'));
    }
  }

  /**
   * As `send`, where no output may pass a refused one of its key. A key's outputs are refused together, and are then
   * sent a record at a time until one fails. The records behind that one stay `publishing`.
   */
  async sendStrictly(encoded: readonly Outputs[], keyOf: (task: Task) => string | null): Promise<void> {
    const all = encoded.filter(({ task }) => task.is('publishing'));
    const keys = groupBy(all, ({ task }) => keyOf(task) ?? task);
    const { producer } = this.#ports;
    if (!producer || keys.size === all.length) return this.send(all);
    const bundles = new Map([...keys.values()].flatMap((own, bundle) => own.map((each) => [each, bundle])));
    const messages = all.flatMap((outputs) =>
      messagesOf([outputs]).map((message) => ({ ...message, bundle: bundles.get(outputs) as number })),
    );
    const results = await producer.send(messages, callTimeout(this.#timeLeft));
    const refused: Outputs[] = [];
    for (const [outputs, own] of resultsByRecord(all, results)) {
      if (own.some(isHopeless)) refused.push(outputs);
      else this.conclude(outputs, own);
    }
    const oneByOne = async (own: readonly Outputs[]): Promise<void> => {
      for (const outputs of own) {
        await this.send([outputs]);
        if (!outputs.task.is('processed')) return;
      }
    };
    await Promise.all(Array.from(groupBy(refused, (outputs) => bundles.get(outputs)).values(), oneByOne));
  }

  /** Takes one result for each of the record's messages. */
  conclude({ task, messages }: Outputs, results: readonly SendResult[]): void {
    const unsent = (results.find(isHopeless) ?? results.find((result) => !isSent(result))) as
      | Unsent
      | undefined;
    if (unsent) this.#failToSend(task, unsent, messages[results.indexOf(unsent)]?.topic);
    else task.succeed();
  }

  #failToSend(task: Task, unsent: Unsent, topic: string | undefined): void {
    const { error: cause } = unsent;
    const error = isHopeless(unsent)
      ? new PublishError(cause.message, { cause })
      : new RetryableError(cause.message, { cause, unavailable: true });
    const isMissing = unsent.status === 'refused' && unsent.reason === 'no-topic';
    this.fail(task, error, isMissing ? `the topic ${topic} does not exist` : undefined);
  }

  fail(task: Task, error: unknown, hint?: string): void {
    const failure = { ...this.#judge.failureOf(error, { step: 'publish' }), hint };
    this.#judge.charge(task, this.#held.get(task)?.record ?? null, error, failure);
  }
}
