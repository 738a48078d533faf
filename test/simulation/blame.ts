/** Judges whether a record was given up while there was a reason to hold it, or held when there was none. */
import { type Call, type History, type Line, type Produced, UNAVAILABLE } from './history.js';
import { type Finding, gather, isClean, Observed } from './observed.js';
import { HOUR, type Outage, SECOND } from './scenario.js';

const HOLD = HOUR;
/** A cause is widespread from so many records, and over this share of so many first tries of its route. */
const WIDESPREAD = { records: 2, share: 0.01, of: 1000 };
/** This many other records that fail, with no success between, show that a record does not fail alone. */
const ENOUGH_EVIDENCE = 3;
/** Evidence takes a moment to reach other processes. */
const TIME_TO_SHARE = 15 * SECOND;
/** Of the records that meet a partial outage, this share may be dead-lettered, and a few more before it is known. */
const PARTIAL_OUTAGE_LOSS = { share: 0.01, records: 2 };

const isDuring = (outage: Outage, time: number) => outage.from <= time && time < outage.to;
const causeOf = ({ route, step, error }: Call) => `${route} ${step} ${error}`;
const isLive = ({ isReplay }: Call) => !isReplay;

interface Casualty {
  record: Produced;
  letter: Line;
  /** The one that failed it last. */
  call: Call;
}

class Blame extends Observed {
  readonly casualties = this.history.produced.flatMap((record): Casualty[] => {
    // What SQS gave up on, and what strict ordering blocked, is another rule's to judge.
    const letter = this.lettersOf(record.name).find(
      ({ failed_step, error_type }) => failed_step !== 'last-resort' && error_type !== 'KEY_BLOCKED',
    );
    const failedAt = Date.parse(letter?.failed_at);
    const call = this.callsOf(record.name).findLast((call) => isLive(call) && call.at <= failedAt);
    return letter && call && call.result !== 'succeeded' ? [{ record, letter, call }] : [];
  });
  readonly firstTriesOf = gather(
    this.history.produced
      .flatMap(({ name }) => this.callsOf(name).slice(0, 1).filter(isLive))
      .sort((a, b) => a.at - b.at),
    ({ route }) => route,
  );
  /** When a `maxPause` that the user has set may have run out. */
  readonly patienceEndsAt =
    (this.history.calls.find(({ result }) => result !== 'succeeded')?.from ?? Infinity) +
    (this.history.breaker?.maxPause ?? Infinity);

  /** A record that fails behind one of its key, in the same call, may have failed because of that. */
  isOwnFailure({ name, isAlone, error, batch }: Call) {
    const failedThereToo = (ahead: Produced) =>
      this.callsOf(ahead.name).some((call) => call.batch === batch && call.error);
    return (
      isAlone &&
      error !== undefined &&
      !(this.history.runsBatches && this.aheadOf(this.byName.get(name)!).some(failedThereToo))
    );
  }

  /** Each version of the code has its own evidence. */
  isWidespread(call: Call) {
    const firstTries = this.firstTriesOf(call.route)
      .filter(
        ({ from, invocation }) => from <= call.at && invocation.codeVersion === call.invocation.codeVersion,
      )
      .slice(-WIDESPREAD.of);
    const showsCause = (other: Call) =>
      this.isOwnFailure(other) &&
      causeOf(other) === causeOf(call) &&
      // A call that is cut short for being slow is no failure. It never lasts as long as one that was given its time.
      (other.error !== 'timeout' || other.at - other.from >= call.at - call.from) &&
      isClean(other.invocation) &&
      (other.name === call.name || other.invocation.to < call.from - TIME_TO_SHARE);
    const { length } = firstTries.filter(
      (first) => causeOf(first) === causeOf(call) && this.callsOf(first.name).some(showsCause),
    );
    return length >= WIDESPREAD.records && length > WIDESPREAD.share * firstTries.length;
  }

  reasonToHold({ record, call }: Casualty) {
    if (UNAVAILABLE.includes(call.error)) return `its error was "${call.error}"`;
    if (!this.callsOf(record.name).some(({ isAlone, result }) => isAlone && result !== 'succeeded'))
      return 'it had never failed alone';
    // The evidence lies in the table.
    const mayKnow =
      call.result === 'failed' &&
      this.history.retries > 0 &&
      !this.deliveriesOf(record.name).some(({ tableFailed }) => tableFailed);
    return mayKnow && this.isWidespread(call) ? `"${call.error}" was widespread` : null;
  }

  checkReasons(casualty: Casualty) {
    const { record, letter, call } = casualty;
    const holdEndsAt = Math.min(this.deliveriesOf(record.name)[0]!.from + HOLD, this.patienceEndsAt);
    const reason = call.error && call.at < holdEndsAt && this.reasonToHold(casualty);
    if (reason) this.find('blamed', `${record.name} is a ${letter.error_type}, although ${reason}`);
  }

  /** How many other records had failed since the last success, in time for this call to know. */
  evidenceAt({ name, at, invocation }: Call, outage: Outage) {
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
        (outage.kills ||
          (call.result === 'failed' &&
            isClean(call.invocation) &&
            call.invocation.codeVersion === invocation.codeVersion)),
    );
    return new Set(known.map((call) => call.name)).size;
  }

  /** What the guarantees say of each kind of outage, whatever the reasons make of it. */
  checkOutage(outage: Outage, { keys, maxPause }: NonNullable<History['breaker']>) {
    const { produced, retries, retention } = this.history;
    const endsAt = Math.min(this.patienceEndsAt, outage.from + (maxPause ?? Math.max(HOLD, retention / 2)));
    const all = this.casualties.filter(
      ({ record, call }) =>
        record.kind === 'good' &&
        isDuring(outage, call.at) &&
        call.at < endsAt &&
        !call.invocation.tableFailed,
    );
    const early = all.filter(({ call }) => call.at < outage.from + HOLD);
    if (outage.service === 'code') {
      if (early.length > keys) this.find('blamed', `a bad deploy made ${early.length} dead letters`);
    } else if (outage.share !== undefined) {
      const met = produced.filter(({ name }) => this.callsOf(name).some(({ at }) => isDuring(outage, at)));
      const detail = `${early.length} of ${met.length} were dead-lettered while ${outage.share} of the calls failed`;
      if (early.length > PARTIAL_OUTAGE_LOSS.records + PARTIAL_OUTAGE_LOSS.share * met.length)
        this.find('blamed', detail);
    } else {
      for (const casualty of all) {
        const { record, letter, call } = casualty;
        const evidence = this.evidenceAt(call, outage);
        const detail = `${record.name} is a ${letter.error_type}, although ${evidence} others failed and none succeeded`;
        // With no retry to wait for, or after the hold, only a pause can save a record.
        if (evidence >= (retries > 0 && early.includes(casualty) ? ENOUGH_EVIDENCE : keys))
          this.find('blamed', detail);
      }
    }
  }

  /** How many keys had failed since the last success. Enough of them pause the pipeline, whatever their errors. */
  failingKeysAt({ ended }: Call) {
    const before = this.history.calls.filter((call) => call.error && call.ended <= ended);
    const successes = this.history.calls.filter((call) => call.result === 'succeeded' && call.ended < ended);
    const since = Math.max(0, ...successes.map((call) => call.ended));
    const failing = before.filter((call) => call.ended > since && isLive(call));
    return new Set(failing.map(({ name }) => this.byName.get(name)!.key ?? name)).size;
  }

  /** A record that fails for a cause of its own keeps its schedule. So does any, without the breaker. */
  checkNotHeld({ record: { name }, call: last }: Casualty) {
    const { breaker, calls, retries, failedSends } = this.history;
    const own = this.callsOf(name).filter(isLive);
    // A try that the invocation's deadline cuts short looks like a timeout, and spends no attempt.
    if (own.filter((call) => this.isOwnFailure(call) && call.error !== 'timeout').length <= retries + 1)
      return;
    if (this.mayHaveComeAgain(name) || failedSends.includes(name)) return;
    const hasReason =
      own.some(({ error }) => error !== 'server error') ||
      calls.some((other) => other.name !== name && other.error === last.error && other.isAlone) ||
      own.some((call) => this.failingKeysAt(call) >= (breaker?.keys ?? Infinity));
    if (!breaker || !hasReason)
      this.find('held', `${name} was tried ${own.length} times, with no reason to hold it`);
  }
}

export function checkBlame(history: History): Finding[] {
  const { breaker, outages } = history;
  const blame = new Blame(history);
  for (const casualty of blame.casualties) {
    if (breaker) blame.checkReasons(casualty);
    blame.checkNotHeld(casualty);
  }
  for (const outage of outages) {
    if (breaker && (outage.service === 'dependency' || outage.service === 'code'))
      blame.checkOutage(outage, breaker);
  }
  return blame.findings;
}
