/** Judges whether a good record was blamed, and whether a healthy one was held. It shares no code with the pipeline. */
import { type Finding, gather, lettersIn, nameOfLetter } from './checker.js';
import type { Call, History, Invocation, Produced } from './history.js';
import { MINUTE, type Outage, SECOND } from './scenario.js';

/** This many other records that fail, with no success between, show that a record does not fail alone. */
const ENOUGH_EVIDENCE = 3;
/** Evidence takes a moment to reach other processes. */
const TIME_TO_SHARE = 15 * SECOND;
/** Of the records that meet a partial outage, this share may be dead-lettered, and a few more before it is known. */
const PARTIAL_OUTAGE_LOSS = { share: 0.01, records: 2 };

const TIME_TO_RECOVER = 10 * MINUTE;
/** After the record that blocked its key has gone. */
const TIME_TO_CATCH_UP = 5 * MINUTE;
/** How long a healthy record may wait with nothing to explain it, as behind a burst of failing ones. */
const LONGEST_HOLD = 2 * MINUTE;
const VISIBILITY_TIMEOUTS = 6;

type Span = [from: number, to: number];

const isClean = ({ result, metFault }: Invocation) => result !== 'died' && !metFault;
const isDuring = (outage: Outage, time: number) => outage.from <= time && time < outage.to;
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

class Fairness {
  readonly findings: Finding[] = [];
  readonly history: History;
  readonly good: Produced[];
  readonly callsOf: (name: string) => Call[];
  readonly lettersOf: (name: string) => any[];
  readonly recordsOfKey: (key: string) => Produced[];
  /** While a service was down, or a crash or a fault could delay any record. */
  readonly trouble: Span[];

  constructor(history: History) {
    const { produced, calls, archive, outages, invocations, functionTimeout } = history;
    this.history = history;
    this.good = produced.filter(({ kind }) => kind === 'good');
    this.callsOf = gather(calls, (call) => call.name);
    this.lettersOf = gather(lettersIn(archive, 'dead-letters'), nameOfLetter);
    this.recordsOfKey = gather(produced, ({ key, name }) => key ?? name);
    const redelivery = (via: Invocation['via']) =>
      (via === 'queue' ? VISIBILITY_TIMEOUTS * functionTimeout : 0) + 30 * SECOND;
    this.trouble = [
      ...outages.map(({ from, to }): Span => [from, to + TIME_TO_RECOVER]),
      ...invocations.flatMap((invocation): Span[] => {
        const { from, to, via } = invocation;
        if (!isClean(invocation)) return [[from, to + redelivery(via)]];
        return to - from > SECOND ? [[from, to]] : [];
      }),
    ];
  }

  /** The good records that were dead-lettered in an outage, each with the call that failed it last. */
  casualtiesOf(outage: Outage) {
    return this.good.flatMap(({ name }) => {
      // What SQS gave up on is another rule's to judge.
      const letter = this.lettersOf(name).find(({ failed_step }) => failed_step !== 'last-resort');
      const call =
        letter &&
        this.callsOf(name).findLast(({ at, isReplay }) => !isReplay && at <= Date.parse(letter.failed_at));
      // The breaker needs its table, so it is excused without it.
      return call && isDuring(outage, call.at) && !call.invocation.tableFailed
        ? [{ name, letter, call }]
        : [];
    });
  }

  /** How many other records had failed since the last success, in time for this call to know. */
  evidenceAt({ name, at }: Call, outage: Outage) {
    const { calls } = this.history;
    const lastSuccess = calls.reduce(
      (last, call) => (call.result === 'succeeded' && call.at <= at ? Math.max(last, call.at) : last),
      0,
    );
    // Records that failed in one call with this one may have failed because of it.
    const ownCalls = new Set(this.callsOf(name).map(({ batch }) => batch));
    const known = calls.filter(
      (call) =>
        !ownCalls.has(call.batch) &&
        !call.isReplay &&
        call.from > lastSuccess + TIME_TO_SHARE &&
        call.invocation.to < at - TIME_TO_SHARE &&
        isDuring(outage, call.at) &&
        (outage.kills || (call.result === 'failed' && isClean(call.invocation))),
    );
    return new Set(known.map((call) => call.name)).size;
  }

  checkBlame(outage: Outage, { keys, maxPause }: NonNullable<History['breaker']>) {
    const began = Math.min(
      outage.from,
      ...this.history.calls
        .filter(({ result }) => result !== 'succeeded')
        .slice(0, 1)
        .map(({ from }) => from),
    );
    const casualties = this.casualtiesOf(outage).filter(({ call }) => call.at < began + maxPause);
    const blame = (detail: string) => this.findings.push({ fault: 'blamed', detail });
    if (outage.service === 'code') {
      if (casualties.length > keys) blame(`a bad deploy made ${casualties.length} dead letters`);
    } else if (outage.share !== undefined) {
      const met = this.good.filter(({ name }) => this.callsOf(name).some(({ at }) => isDuring(outage, at)));
      if (casualties.length > PARTIAL_OUTAGE_LOSS.records + PARTIAL_OUTAGE_LOSS.share * met.length)
        blame(
          `${casualties.length} of ${met.length} were dead-lettered while ${outage.share} of the calls failed`,
        );
    } else {
      for (const { name, letter, call } of casualties) {
        const evidence = this.evidenceAt(call, outage);
        // With no retry to wait for, only a pause can save a record.
        if (evidence >= (this.history.retries > 0 ? ENOUGH_EVIDENCE : keys))
          blame(`${name} is a ${letter.error_type}, although ${evidence} others failed and none succeeded`);
      }
    }
  }

  /** While a record waited by its own schedule, or had to stay behind another of its key. */
  ownWaits(record: Produced): Span[] {
    const { ordering, longestWait, failedSends } = this.history;
    const afterFailures = (name: string, more: number) =>
      this.callsOf(name)
        .filter(({ result, isReplay }) => result !== 'succeeded' || isReplay || failedSends.includes(name))
        .map(({ from, at }, index): Span => [from, at + longestWait(index + 1) + more]);
    if (ordering !== 'key') return afterFailures(record.name, 0);
    const ahead = this.recordsOfKey(record.key ?? record.name).filter(
      ({ offset }) => offset <= record.offset,
    );
    return ahead.flatMap(({ name }) => [
      ...afterFailures(name, TIME_TO_CATCH_UP),
      // A failing record may itself be held for as long as the evidence is against the dependency.
      ...this.callsOf(name)
        .slice(1)
        .map(({ at }, index): Span => [this.callsOf(name)[index]!.at, at]),
    ]);
  }

  /** Whether, not long before, some process saw enough failures in a row to suspect an outage. */
  mayHavePaused(time: number) {
    const inRow = new Map<number, number>();
    return this.history.calls.some(({ result, at, invocation: { process } }) => {
      inRow.set(process, result === 'succeeded' ? 0 : (inRow.get(process) ?? 0) + 1);
      return inRow.get(process)! >= ENOUGH_EVIDENCE && at <= time && time - at < TIME_TO_RECOVER;
    });
  }

  checkNotHeld(record: Produced) {
    const { name, at } = record;
    const calls = this.callsOf(name).filter(({ isReplay }) => !isReplay);
    const done = calls.find(({ result }) => result === 'succeeded');
    if (!done || (done.invocation.via === 'kafka' && done.at - at < LONGEST_HOLD)) return;
    const reasons = [...this.trouble, ...this.ownWaits(record)].sort(([a], [b]) => a - b);
    const held = uncovered([at, done.at], reasons);
    if (held > LONGEST_HOLD)
      this.findings.push({ fault: 'held', detail: `${name} waited ${seconds(held)} for nothing` });

    const wasQueued = calls[0]!.invocation.via === 'queue';
    const hadReason = reasons.some(([from, to]) => from <= done.at && to >= at);
    if (wasQueued && !hadReason && !this.mayHavePaused(done.at))
      this.findings.push({
        fault: 'queued for no reason',
        detail: `${name} was first tried by the retry function`,
      });
  }
}

export function checkFairness(history: History): Finding[] {
  const { breaker, outages, produced } = history;
  const fairness = new Fairness(history);
  for (const outage of outages) {
    if (breaker && (outage.service === 'dependency' || outage.service === 'code'))
      fairness.checkBlame(outage, breaker);
  }
  // A small `backlog` asks for healthy records to be held.
  if (!breaker || breaker.backlog > produced.length)
    for (const record of fairness.good) fairness.checkNotHeld(record);
  return fairness.findings;
}
