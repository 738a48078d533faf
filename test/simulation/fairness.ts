/** Judges whether a healthy record was made to wait. */
import { type History, type Invocation, type Produced, UNAVAILABLE } from './history.js';
import { type Finding, isClean, Observed } from './observed.js';
import { MINUTE, MOST_JITTER, SECOND } from './scenario.js';

/** So many failures in a row may look like an outage. */
const ENOUGH_TO_PAUSE = 3;
const TIME_TO_RECOVER = 10 * MINUTE;
/** After the record that blocked its key has gone. */
const TIME_TO_CATCH_UP = 5 * MINUTE;
/** How long a healthy record may wait with nothing to explain it, as behind a burst of failing ones. */
const LONGEST_HOLD = 2 * MINUTE;
/** A key's queue moves on without a replayed record that was never sent: 5 minutes, and two looks up to 15 apart. */
const TIME_TO_MISS_REPLAY = 35 * MINUTE;
/** A key's queue knows of a failure that its head's message does not, and waits for a message that does: 10 minutes, and one look. */
const TIME_TO_MISS_HEAD = 16 * MINUTE;
const REPLAY_LEASE = 30 * SECOND;
const VISIBILITY_TIMEOUTS = 6;

type Span = [from: number, to: number];

const seconds = (ms: number) => `${Math.round(ms / SECOND)} s`;

/** How much of a span none of the others covers. They are sorted by their start. */
function uncovered([from, to]: Span, others: Span[]) {
  let [total, next] = [0, from];
  for (const [start, end] of others) {
    if (start >= to) break;
    total += Math.max(0, start - next);
    next = Math.max(next, end);
  }
  return total + Math.max(0, to - next);
}

class Fairness extends Observed {
  /** While a service that every record needs was down, or a crash or a fault could delay any record. */
  readonly trouble: Span[];
  /** While the API was down, which is trouble only for the records that call it. */
  readonly apiTrouble: Span[];
  /** While a replay that failed may have left the keys of its records blocked. */
  readonly replayTrouble: Span[];

  constructor(history: History) {
    super(history);
    const { outages, rewinds, invocations, functionTimeout } = history;
    const redelivery = (via: Invocation['via']) =>
      (via === 'queue' ? VISIBILITY_TIMEOUTS * functionTimeout : 0) + 30 * SECOND;
    const untilRecovered = ({ from, to }: { from: number; to: number }): Span => [from, to + TIME_TO_RECOVER];
    this.apiTrouble = outages.filter(({ service }) => service === 'api').map(untilRecovered);
    this.replayTrouble = history.failedReplaySteps.map((at) => [at - MINUTE, at + TIME_TO_MISS_REPLAY]);
    const waitsForApi = ({ via, from, to }: Invocation) =>
      via === 'kafka' && outages.some((api) => api.service === 'api' && api.from <= to && from < api.to);
    this.trouble = [
      ...outages.filter(({ service }) => service !== 'api').map(untilRecovered),
      ...this.apiLooksLikeOutageAt().map((at): Span => [at, at + TIME_TO_RECOVER]),
      ...rewinds.map(({ from, to }): Span => [from, to]),
      ...invocations.flatMap((invocation): Span[] => {
        const { from, to, via } = invocation;
        if (!isClean(invocation)) return [[from, to + redelivery(via)]];
        return to - from > SECOND && !waitsForApi(invocation) ? [[from, to]] : [];
      }),
    ];
  }

  /** When so many records in a row had called the API, and failed, that nothing told it from an outage of everything. */
  apiLooksLikeOutageAt() {
    const { calls, breaker } = this.history;
    const inRow = new Set<string>();
    for (const { name, result, at } of calls) {
      if (result === 'succeeded') inRow.clear();
      else if (this.byName.get(name)!.callsApi && inRow.add(name).size === breaker?.keys) return [at];
    }
    return [];
  }

  /** Where order is kept only within an invocation, a key's records still start in order when they travel together. */
  mayHoldUp(record: Produced) {
    const { ordering, isChangeData } = this.history;
    if (ordering !== 'invocation' || (record.key === null && !isChangeData)) return this.aheadOf(record);
    const names =
      this.callsOf(record.name)[0]!.invocation.via === 'queue'
        ? this.deliveriesOf(record.name).flatMap(({ names }) => names)
        : [];
    return [...new Set(names)]
      .map((name) => this.byName.get(name)!)
      .filter(
        ({ key, partition, index }) =>
          key === record.key && partition === record.partition && index < record.index,
      );
  }

  /** While a record waited by its own schedule, or had to stay behind another. */
  ownWaits(record: Produced): Span[] {
    const { ordering, waitAfter, retries, failedSends } = this.history;
    const catchUp = ordering === 'invocation' ? 0 : TIME_TO_CATCH_UP;
    return [...this.mayHoldUp(record), record].flatMap(({ name, callsApi }) => {
      const calls = this.callsOf(name);
      const failures = calls.filter(
        ({ result, isReplay }) => result !== 'succeeded' || isReplay || failedSends.includes(name),
      );
      return [
        ...(callsApi ? this.apiTrouble : []),
        ...this.deliveriesOf(name)
          .filter((invocation) => invocation.via === 'queue' && !isClean(invocation) && catchUp > 0)
          .filter((invocation) => failures.some((call) => call.invocation === invocation))
          .map(({ to }): Span => [to, to + TIME_TO_MISS_HEAD]),
        ...(name !== record.name && this.lettersOf(name).length > 0 ? this.replayTrouble : []),
        ...failures.map(({ from, at }, index): Span => {
          // One that fails more often than its schedule allows is held, and may have paused the pipeline.
          const after = index > retries && catchUp > 0 ? TIME_TO_RECOVER : catchUp;
          return [from, at + MOST_JITTER * waitAfter(Math.min(index + 1, retries)) + after];
        }),
        // Whether a failing record is held for too long is judged with its blame. A call that finds its
        // dependency unavailable does not say which of its records needed that.
        ...calls.slice(1).flatMap(({ at }, index): Span[] => {
          const before = calls[index]!;
          return name !== record.name || UNAVAILABLE.includes(before.error) ? [[before.at, at]] : [];
        }),
      ];
    });
  }

  /** Whether, not long before, some process saw enough failures in a row to suspect an outage. */
  mayHavePaused(time: number) {
    const inRow = new Map<number, number>();
    return this.history.calls.some(({ result, at, invocation: { process } }) => {
      inRow.set(process, result === 'succeeded' ? 0 : (inRow.get(process) ?? 0) + 1);
      return inRow.get(process)! >= ENOUGH_TO_PAUSE && at <= time && time - at < TIME_TO_RECOVER;
    });
  }

  checkNotHeld(record: Produced) {
    const { name, at } = record;
    const calls = this.callsOf(name).filter(({ isReplay }) => !isReplay);
    const done = calls.find(({ result }) => result === 'succeeded');
    if (
      !done ||
      this.lettersOf(name).length > 0 ||
      (done.invocation.via === 'kafka' && done.at - at < LONGEST_HOLD)
    )
      return;
    const reasons = [...this.trouble, ...this.ownWaits(record)].sort(([a], [b]) => a - b);
    const held = uncovered([at, done.at], reasons);
    if (held > LONGEST_HOLD) this.find('held', `${name} waited ${seconds(held)} for nothing`);

    // A replay blocks a dead letter's key for a moment, to see whether that is stale.
    const mayHaveMetReplay =
      this.history.wasReplayed &&
      this.aheadOf(record).some((ahead) => this.lettersOf(ahead.name).length > 0) &&
      done.at - at < REPLAY_LEASE;
    const wasQueued = calls[0]!.invocation.via === 'queue' && !mayHaveMetReplay;
    const hadReason = reasons.some(([from, to]) => from <= done.at && to >= at);
    if (wasQueued && !hadReason && !this.mayHavePaused(done.at))
      this.find('queued for no reason', `${name} was first tried by the retry function`);
  }
}

export function checkFairness(history: History): Finding[] {
  const { breaker, produced, rate, isSinkLimited } = history;
  // A small `backlog` asks for healthy records to be held, as a rate does, and a sink that takes only so many.
  if ((breaker && breaker.backlog <= produced.length) || rate !== null || isSinkLimited) return [];
  const fairness = new Fairness(history);
  for (const record of produced) if (record.kind === 'good') fairness.checkNotHeld(record);
  return fairness.findings;
}
