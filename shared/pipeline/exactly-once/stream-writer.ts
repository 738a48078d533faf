/**
 * Commits what one partition's batch publishes, together with a mark that says what became of each record. Nothing is
 * handed to the queue or the archive before that: it could then publish both from there and from a redelivery.
 */
import { DlqError } from '../../base/dlq-error.js';
import { MINUTE } from '../../base/limits.js';
import { METRICS } from '../../base/metrics.js';
import { shellCommand } from '../../base/shell-command.js';
import type { Mark, OutgoingMessage, SendResult, Transaction, WriterName } from '../../ports.js';
import { callTimeout } from '../call-timeout.js';
import { emitMetrics, log } from '../log.js';
import type { Task } from '../task.js';
import { type Handover, readStreamMark, type StreamMark, writeStreamMark } from './stream-mark.js';
import { begin, isPublishing, isSent, type Outbox, retrying, type WriterScope } from './writer.js';
import { streamWriter } from './writer-names.js';

/** A batch whose invocation or offset commit has failed is back within this long. */
const REDELIVERY_MS = 20 * MINUTE;
const ID_DIGITS = 12;

const offsetOf = ({ source }: Task): bigint => BigInt(source.offset);
const isSame = (a: Mark | null, b: Mark | null): boolean =>
  a?.offset === b?.offset && a?.metadata === b?.metadata;

/** Records that share it keep their order. Null for a record that need keep none. */
export type OrderKeyOf = (task: Task) => string | null;

/** A broker deletes a topic's marks with the topic. This finds other records under old offsets where it has not. */
function isOfOtherRecords({ ids, newest }: StreamMark, below: readonly Task[]): boolean {
  return below.some((task) => {
    const id = ids[task.source.offset];
    return task.source.timestamp > newest || (id !== undefined && !task.id.startsWith(id));
  });
}

/** A dead record goes to the queue if it is handed over again, to fail with its own error, unless it has been passed. */
function handoversOf(tasks: readonly Task[], orderKeyOf: OrderKeyOf): [bigint, Handover][] {
  if (!tasks.some((task) => task.is('dead') || (task.isWaiting && !isPublishing(task)))) return [];
  const passed = new Set<string | null>();
  const handovers: [bigint, Handover][] = [];
  for (const task of tasks.toReversed()) {
    const key = orderKeyOf(task);
    if (task.is('dead')) handovers.push([offsetOf(task), passed.has(key) ? 'archive' : 'queue']);
    else if (task.isWaiting && !isPublishing(task)) handovers.push([offsetOf(task), 'queue']);
    if (key !== null && !task.is('dead') && !task.is('filtered')) passed.add(key);
  }
  return handovers;
}

export class StreamWriter {
  readonly #scope: WriterScope;
  readonly #name: WriterName;
  readonly #tasks: readonly Task[];
  readonly #first: Task;
  #run: string | undefined;
  /** Null once it has been used. */
  #transaction: Transaction | null = null;
  /** As the broker has it, and as it applies to these records. */
  #stored: Mark | null = null;
  #mark: StreamMark | null = null;
  #undecided: readonly Task[] = [];

  /** Takes one partition's records, in order. */
  constructor(scope: WriterScope, tasks: readonly Task[]) {
    this.#scope = scope;
    this.#tasks = tasks;
    this.#first = tasks[0] as Task;
    this.#name = streamWriter(scope.setup.prefix, this.#first.source.topic, this.#first.source.partition);
  }

  /** Fences any other invocation that has this partition. Gives what is decided already of each record below the mark. */
  async open(run: string | undefined): Promise<Map<Task, Handover | 'done'>> {
    this.#run = run;
    this.#transaction = await begin(this.#scope, this.#name);
    this.#stored = this.#transaction.mark;
    const mark = this.#stored && (await readStreamMark(this.#stored, this.#name, this.#scope.receipts));
    const below =
      mark && offsetOf(this.#first) < mark.next
        ? this.#tasks.filter((task) => offsetOf(task) < mark.next)
        : [];
    if (!mark || mark.run !== this.#run || isOfOtherRecords(mark, below)) {
      this.#undecided = this.#tasks;
      return new Map();
    }
    this.#mark = mark;
    this.#undecided = this.#tasks.slice(below.length);
    const done = below.filter((task) => !mark.listed.has(offsetOf(task)));
    if (done.length > 0) await this.#reportSkipped(mark, done);
    return new Map(below.map((task) => [task, mark.listed.get(offsetOf(task)) ?? 'done']));
  }

  /** The outputs of each record that is still `publishing` afterwards are committed. After a rejection, settle nothing. */
  async commit(outbox: Outbox, orderKeyOf: OrderKeyOf): Promise<void> {
    if (this.#undecided.length === 0) return;
    for (;;) {
      const publishing = this.#undecided.filter(isPublishing);
      const results = await this.#replaceMark(this.#nextMark(orderKeyOf), outbox.messagesOf(publishing));
      if (results.every(isSent)) return;
      outbox.failUnsent(publishing, results);
    }
  }

  /** Once the batch is settled. A redelivery then writes no second dead letter, which would lack the record's own error. */
  async noteSettled(): Promise<void> {
    const mark = this.#mark;
    const last = offsetOf(this.#tasks.at(-1) as Task);
    const listed = new Map([...(mark?.listed ?? [])].filter(([offset]) => offset > last));
    if (mark && listed.size < mark.listed.size) await this.#replaceMark({ ...mark, listed }, []);
  }

  #nextMark(orderKeyOf: OrderKeyOf): StreamMark {
    const batchStart = offsetOf(this.#first);
    const last = this.#tasks.at(-1) as Task;
    const earlier = [...(this.#mark?.listed ?? [])].filter(([offset]) => offset >= batchStart);
    return {
      next: offsetOf(last) + 1n,
      batchStart,
      listed: new Map([...earlier, ...handoversOf(this.#undecided, orderKeyOf)]),
      run: this.#run,
      at: this.#scope.runtime.clock.now(),
      newest: this.#tasks.reduce(
        (most, { source }) => Math.max(most, source.timestamp),
        this.#mark?.newest ?? -1,
      ),
      ids: Object.fromEntries(
        [this.#first, last].map(({ source, id }) => [source.offset, id.slice(0, ID_DIGITS)]),
      ),
    };
  }

  /** Commits only over the mark that this invocation has decided by. */
  async #replaceMark(mark: StreamMark, messages: readonly OutgoingMessage[]): Promise<SendResult[]> {
    const scope = this.#scope;
    const next = await writeStreamMark(mark, scope.receipts);
    const results = await retrying(scope, async () => {
      const transaction = this.#transaction ?? (await begin(scope, this.#name));
      this.#transaction = null;
      if (isSame(transaction.mark, next)) return [];
      if (!isSame(transaction.mark, this.#stored)) return null;
      return transaction.commit(messages, next, callTimeout(scope.timeLeft));
    });
    if (!results) {
      const { topic, partition } = this.#name;
      throw new DlqError(
        'KAFKA_FENCED',
        `Another invocation has taken over ${topic}-${partition}, so this one stops.`,
      );
    }
    if (results.every(isSent)) [this.#stored, this.#mark] = [next, mark];
    return results;
  }

  async #reportSkipped(mark: StreamMark, done: readonly Task[]): Promise<void> {
    const { runtime } = this.#scope;
    const { topic, partition } = this.#name;
    const isLate = mark.listed.size === 0 && runtime.clock.now() > mark.at + REDELIVERY_MS;
    const isRewound = isLate || offsetOf(this.#first) < mark.batchStart;
    const [from, to] = [this.#first.source.offset, String(mark.next)];
    const position = (offset: string): string => `topic:${topic},partition:${partition},offset:${offset}`;
    const range = ['--from', position(from), '--to', position(to)];
    const command = shellCommand(['dlq', 'replay', '--pipeline', runtime.pipeline, '--source', ...range]);
    const facts = { topic, partition, count: done.length, from, to, command };
    if (!isRewound) return log(runtime, 'INFO', 'Records came again, and were skipped as done', facts);
    log(runtime, 'WARN', 'The group was rewound', facts);
    emitMetrics(runtime, { [METRICS.rewound]: done.length });
    // Or the last batch before the mark would pass for a redelivery, and not be counted.
    if (mark.batchStart < mark.next) await this.#replaceMark({ ...mark, batchStart: mark.next }, []);
  }
}
