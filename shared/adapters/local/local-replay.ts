/** A replay whose records run at once, through a handler in a `LocalLambda`. */
import pLimit from 'p-limit';
import { DlqError, isDlqError } from '../../base/dlq-error.js';
import { lazily } from '../../base/lazily.js';
import { isReceiptGroup, readReceipts } from '../../ledger/receipts.js';
import { type OrderRules, orderKeyOf, readOrderRules } from '../../pipeline/ordering/rules.js';
import type { ReplayedRecord } from '../../pipeline/retry-queue/enqueue.js';
import type { StateStore } from '../../ports.js';
import type { ReplayDependencies } from '../../replay/dependencies.js';
import { askForRules, replayDependencies } from '../../replay/drivers/from-runtime.js';
import { Progress } from '../../replay/state/progress.js';
import type { LocalLambda } from './local-lambda.js';

/** The pipeline's state stays with its queue, in memory. Only its receipts concern the replay. */
function withReceiptsFrom(pipeline: StateStore, own: StateStore): StateStore {
  return {
    get: (keys) => own.get(keys),
    put: (key, value, options) => own.put(key, value, options),
    delete: (key, options) => own.delete(key, options),
    list: (group) => (isReceiptGroup(group) ? pipeline : own).list(group),
  };
}

/** The indexes that have an outcome, in the one part that these records belong to. */
async function indexesWithOutcome(
  state: StateStore,
  [first]: ReplayedRecord[],
): Promise<Set<number | undefined>> {
  const [attempt = 0, part = 0] = first?.replay.seat ?? [];
  return new Set((await readReceipts(state, first?.replay.id ?? '', attempt, part)).map(([index]) => index));
}

/** The queue is gone with this process, so a record with no outcome must not be left as sent. */
function notRun(): DlqError {
  return new DlqError(
    'NOT_A_CONSUMER',
    'The handler returned without running the records. Export what consumer() returns; a wrapper must await it, and pass on the context and the events of the retry queue.',
  );
}

/** Nothing else runs here, so records that share no key, with none waiting, can skip the cost of blocking theirs. */
function neededRules({ queue }: LocalLambda, records: ReplayedRecord[], rules: OrderRules): OrderRules {
  if (rules.ordering !== 'key' || queue.messages.length > 0) return rules;
  const keys = records.flatMap(({ source }) => orderKeyOf(rules, source) ?? []);
  return new Set(keys).size === keys.length ? { ...rules, ordering: 'invocation' } : rules;
}

/** Asks the handler itself, which may be behind a wrapper. */
export async function rulesOfHandler(lambda: LocalLambda): Promise<OrderRules | null> {
  await askForRules(lambda.runtime);
  await lambda.runDue();
  return readOrderRules(lambda.runtime.state);
}

/** The replay keeps a clock of its own: its pace is real, while the pipeline skips over its waits. */
export function localReplayDependencies(
  lambda: LocalLambda,
  own: Pick<ReplayDependencies, 'state' | 'clock' | 'reader' | 'producer' | 'outputs'>,
): ReplayDependencies {
  const deps = replayDependencies(lambda.runtime, { reader: own.reader, sourceTopics: [] });
  const inTurn = pLimit(1);
  /** Gives the error if the handler was stopped halfway, as by a cancel. The outcomes so far still count. */
  const run = ([first, ...others]: ReplayedRecord[]): Promise<DlqError | undefined> =>
    new Progress(
      { ...deps, ...own },
      { replay: first?.replay.id ?? '', attempt: first?.replay.seat?.[0] ?? 0 },
    )
      .whileInHandler(1 + others.length, () => lambda.drain())
      .then(
        () => undefined,
        (error) => (isDlqError(error, 'HOST_CLOSED') ? error : Promise.reject(error)),
      );
  return {
    ...deps,
    ...own,
    state: withReceiptsFrom(lambda.runtime.state, own.state),
    runsAtOnce: true,
    orderRules: lazily(() => rulesOfHandler(lambda)),
    enqueue: (records, options) =>
      inTurn(async () => {
        const errors = await deps.enqueue(records, {
          ...options,
          rules: neededRules(lambda, records, options.rules),
        });
        const stopped = await run(records);
        const answered = await indexesWithOutcome(lambda.runtime.state, records);
        return records.map(
          ({ replay }, index) =>
            errors[index] ?? (answered.has(replay.seat?.[2]) ? null : (stopped ?? notRun())),
        );
      }),
    quarantine: (envelopes) =>
      inTurn(async () => {
        await deps.quarantine(envelopes);
        await lambda.drain();
      }),
  };
}
