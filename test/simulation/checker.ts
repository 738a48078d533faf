/** Judges whether a history kept every record, unchanged. No checker shares code with the pipeline. */
import { type Call, type History, type Kind, type Line, lettersIn, type Produced } from './history.js';
import { type Finding, Observed } from './observed.js';
import { checkResults } from './results.js';
import { LEAST_JITTER, MINUTE } from './scenario.js';

export { lettersIn };

const LONGEST_CATCH_UP = 5 * MINUTE;

const PROPER_TYPE: Partial<Record<Kind, string>> = {
  'not-json': 'JSON_PARSE_FAILURE',
  refused: 'BUSINESS_RULE_VIOLATION',
  'refused-until-replayed': 'BUSINESS_RULE_VIOLATION',
  bug: 'UNKNOWN_FAILURE',
  exits: 'POISON_MESSAGE',
  loops: 'POISON_MESSAGE',
  'output-too-large': 'PUBLISH_FAILURE',
};

class Checker extends Observed {
  isDone(name: string, isReplay: boolean) {
    const { publishes, isExactlyOnce } = this.history;
    // Under exactly-once delivery, the output of an earlier run stands for that of a replay.
    return publishes
      ? this.outputsOf(name).some((output) => output.isReplay === isReplay || (isExactlyOnce && isReplay))
      : this.callsOf(name).some((call) => call.result === 'succeeded' && call.isReplay === isReplay);
  }

  /** Why a replay of everything may leave a dead letter as it is. */
  mayStayOpen(record: Produced) {
    const { produced, failedSends, erasedKey, ordering, stale, isChangeData } = this.history;
    const { name, key, subject, index, generation, kind } = record;
    if (key !== null && key === erasedKey) return true;
    if (failedSends.includes(name)) return true;
    if (this.callsOf(name).some((call) => call.isReplay && call.result === 'failed')) return true;
    if (ordering === 'strict') return this.aheadOf(record).some((ahead) => this.isOpenLetter(ahead.name));
    if (stale === 'send' || (subject === null && !isChangeData)) return false;
    const cannotBeChecked = generation < produced.at(-1)!.generation || (isChangeData && kind === 'not-json');
    const supersedes = (later: Produced) => later.subject === subject && !this.isOpenLetter(later.name);
    return cannotBeChecked || produced.some((later) => later.index > index && supersedes(later));
  }

  /** Under strict ordering these stay blocked. */
  keysBehindLetters() {
    const { ordering, produced, erasedKey } = this.history;
    const open = produced.filter(({ name, key }) => this.isOpenLetter(name) && (key ?? '') !== erasedKey);
    return ordering === 'strict' ? new Set(open.map((record) => this.sequenceOf(record))).size : 0;
  }

  checkNotLost(record: Produced) {
    const { name, kind, id, at } = record;
    const { onDlqTopic, admittedGap, wasReplayed, committedAt, retention } = this.history;
    if (committedAt.get(name)! > at + retention)
      this.find('lost', `${name} waited in Kafka until it expired`);
    if (kind === 'tombstone' || this.isDone(name, false)) return;
    if (this.lettersOf(name).length === 0)
      return this.find('lost', `${name} (${kind}) was neither processed nor archived`);
    if (!onDlqTopic.has(id) && !admittedGap)
      this.find('lost', `${name} is archived and never reached the DLQ topic`);
    const isClosed = this.isDone(name, true) || this.quarantinedOf(name).length > 0;
    if (wasReplayed && !isClosed && !this.mayStayOpen(record))
      this.find('lost', `${name} (${kind}) was replayed, and neither processed nor quarantined`);
  }

  checkLedger({ name, kind }: Produced) {
    if (kind !== 'tombstone' && this.resolutionsOf(name).length > 0 && !this.isDone(name, true))
      this.find('lost', `the ledger calls ${name} (${kind}) resolved, and no replay of it succeeded`);
  }

  checkIntact({ name, partition, offset, key, value, headers, timestamp }: Produced) {
    if (this.callsOf(name).some((call) => !call.isIntact))
      this.find('altered', `${name} reached the handler changed`);
    for (const { source } of [...this.lettersOf(name), ...this.quarantinedOf(name)]) {
      const stored = [
        source.partition,
        source.offset,
        source.key,
        source.value,
        source.headers,
        source.timestamp,
      ];
      if (JSON.stringify(stored) !== JSON.stringify([partition, `${offset}`, key, value, headers, timestamp]))
        this.find('altered', `${name} is not archived as it was produced`);
    }
  }

  /** Its schedule ran while it waited behind a dead letter, and then it failed as that one had. */
  usedUpItsTimeBehind(record: Produced, letter: Line) {
    const { retries, waitAfter } = this.history;
    const schedule = Array.from({ length: retries }, (_, index) => LEAST_JITTER * waitAfter(index + 1));
    const waited = Date.parse(letter.failed_at) - this.deliveriesOf(record.name)[0]!.from;
    const failedAlike = ({ name }: Produced) =>
      [
        ...this.lettersOf(name),
        ...this.history.ledger.flatMap((entry) => (entry.name === name && entry.failure) || []),
      ].some(({ fingerprint }) => fingerprint === letter.fingerprint);
    return waited >= schedule.reduce((a, b) => a + b, 0) && this.aheadOf(record).some(failedAlike);
  }

  /** Its key fails so slowly that trying all the records whose time is over would keep it from ever catching up. */
  wasTooFarBehind(record: Produced, letter: Line) {
    const untried = this.sequenceWith(record).filter(({ name }) =>
      this.lettersOf(name).some(
        ({ failed_at, error_message }) =>
          failed_at === letter.failed_at && error_message === letter.error_message,
      ),
    );
    const lastTry = this.history.calls.findLast(
      ({ at, name }) =>
        at <= Date.parse(letter.failed_at) &&
        this.sequenceOf(this.byName.get(name)!) === this.sequenceOf(record),
    );
    return (
      lastTry !== undefined &&
      untried.length * (lastTry.at - lastTry.from) >= LONGEST_CATCH_UP &&
      this.usedUpItsTimeBehind(record, letter)
    );
  }

  isDeserved(record: Produced, letter: Line) {
    const { redriven, killedWith, failedSends, retries, ordering } = this.history;
    const { name, kind } = record;
    const times = (names: string[]) => names.filter((other) => other === name).length;
    const calls = this.callsOf(name);
    if (letter.failed_step === 'last-resort') return redriven.includes(name);
    if (letter.error_type === PROPER_TYPE[kind]) return true;
    // It was given up, later records of its key were committed, and its own letter may not have been written.
    if (letter.error_name === 'OvertakenError' && this.history.isExactlyOnce)
      return (
        this.mayHaveComeAgain(name) && (kind !== 'good' || calls.some(({ result }) => result !== 'succeeded'))
      );
    if (letter.error_type === 'UNKNOWN_FAILURE') return calls.some(({ result }) => result === 'threw');
    if (letter.error_type === 'POISON_MESSAGE') return times(killedWith) >= 2;
    if (letter.error_type === 'KEY_BLOCKED') {
      // A record that comes again waits behind its own followers.
      const others = this.mayHaveComeAgain(name) ? this.sequenceWith(record) : this.aheadOf(record);
      return (
        ordering === 'strict' &&
        others.some((other) =>
          this.lettersOf(other.name).some(({ error_type }) => error_type !== 'KEY_BLOCKED'),
        )
      );
    }
    if (letter.error_message.startsWith('Not tried')) return this.wasTooFarBehind(record, letter);
    // A transaction can fail before it has been given any output, also because a frozen writer has fenced it.
    const mayNotHaveCommitted = ({ result }: Call) => this.history.isExactlyOnce && result === 'succeeded';
    const failures =
      calls.filter((call) => call.result === 'failed' || mayNotHaveCommitted(call)).length +
      times(failedSends);
    if (letter.error_type !== 'MAX_RETRIES_EXCEEDED' || failures === 0) return false;
    return failures > retries || this.usedUpItsTimeBehind(record, letter);
  }

  checkDeserved(record: Produced) {
    for (const letter of [...this.lettersOf(record.name), ...this.quarantinedOf(record.name)]) {
      if (!this.isDeserved(record, letter)) {
        this.find('wrongly dead-lettered', `${record.name} (${record.kind}) is a ${letter.error_type}`);
      }
    }
  }

  checkStepRanOnce({ name }: Produced) {
    const runs = this.callsOf(name).filter((call) => call.ranStep);
    if (runs.length > 1 && !this.mayHaveComeAgain(name))
      this.find('step repeated', `the once-only step of ${name} ran ${runs.length} times`);
  }

  /** An automatic replay quarantines nothing, and where none of its records succeeded it writes nothing at all. */
  checkAutomaticReplay(id: string) {
    const { quarantined, ledger, calls } = this.history;
    if (quarantined.some(({ replay }) => replay?.id === id))
      this.find('left a trace', `the automatic replay ${id} quarantined a record`);
    const own = calls.filter((call) => call.replay === id);
    if (own.some((call) => call.result === 'succeeded' || call.ranStep)) return;
    const entry = ledger.find(({ replay }) => replay === id);
    if (entry)
      this.find('left a trace', `the automatic replay ${id} cleared nothing, and wrote "${entry.event}"`);
  }

  /** The erased key's records are gone, with their ledger, and every other line is as it was written. */
  checkErasure(erasedKey: string) {
    const { archive, finalArchive, produced, firstErasureAt } = this.history;
    const erasedIds = new Set(produced.filter(({ key }) => key === erasedKey).map(({ id }) => id));
    for (const area of ['dead-letters', 'quarantine', 'ledger']) {
      const left = lettersIn(finalArchive, area);
      // A replay that was under way may still note that a record passed. That holds its id alone, as the receipt does.
      const isLateNote = ({ event, at, failure }: Line) =>
        event && !failure && Date.parse(at) >= firstErasureAt;
      if (left.some((line) => erasedIds.has(line.id) && !isLateNote(line)))
        this.find('left a trace', `an erased record is still in ${area}/`);
      const kept = new Set(left.map((line) => JSON.stringify(line)));
      const missing = lettersIn(archive, area).find(
        (line) => !erasedIds.has(line.id) && !kept.has(JSON.stringify(line)),
      );
      if (missing) this.find('lost', `an erasure of another record took ${missing.id} from ${area}/`);
    }
  }
}

/** What became of the records, and of the user's table and topics. */
export function check(history: History): Finding[] {
  const checker = new Checker(history);
  const hasFinished = history.left.uncommitted + history.left.queued === 0;
  const blockedKeys = history.left.blockedKeys - checker.keysBehindLetters();
  for (const [what, count] of Object.entries({ ...history.left, blockedKeys })) {
    if (count > 0) checker.find('stuck', `${count} ${what} long after the faults stopped`);
  }
  for (const { name, id } of [...history.letters, ...history.quarantined]) {
    if (!checker.byName.has(name)) checker.find('altered', `no record has the archived id ${id}`);
  }
  for (const record of history.produced) {
    if (hasFinished) checker.checkNotLost(record);
    checker.checkLedger(record);
    checker.checkIntact(record);
    checker.checkDeserved(record);
    checker.checkStepRanOnce(record);
  }
  if (history.erasedKey) checker.checkErasure(history.erasedKey);
  for (const id of history.automaticReplays) checker.checkAutomaticReplay(id);
  if (hasFinished) checkResults(checker);
  return checker.findings;
}
