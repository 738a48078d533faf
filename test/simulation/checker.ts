/** Judges whether a history kept every record, unchanged and in order. It shares no code with the pipeline. */
import { createHash } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import type { Call, History, Kind, Produced } from './history.js';

export type Fault =
  | 'lost'
  | 'altered'
  | 'wrongly dead-lettered'
  | 'out of order'
  | 'stuck'
  | 'step repeated'
  | 'left a trace'
  | 'blamed'
  | 'held'
  | 'queued for no reason'
  | 'too costly';

export interface Finding {
  fault: Fault;
  detail: string;
}

const PROPER_TYPE: Partial<Record<Kind, string>> = {
  'not-json': 'JSON_PARSE_FAILURE',
  refused: 'BUSINESS_RULE_VIOLATION',
  'refused-until-replayed': 'BUSINESS_RULE_VIOLATION',
  bug: 'UNKNOWN_FAILURE',
  exits: 'POISON_MESSAGE',
  loops: 'POISON_MESSAGE',
};

function idOf({ partition, offset, timestamp, key, value }: Produced) {
  const hash = createHash('sha256');
  const texts = ['orders', partition, offset, timestamp].map((field) => Buffer.from(String(field)));
  for (const field of [
    ...texts,
    ...[key, value].map((part) => (part === null ? null : Buffer.from(part, 'base64'))),
  ]) {
    const length = Buffer.alloc(4);
    length.writeInt32BE(field?.length ?? -1);
    hash.update(length).update(field ?? '');
  }
  return hash.digest('hex');
}

export function gather<T>(items: Iterable<T>, nameOf: (item: T) => string) {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const name = nameOf(item);
    if (!groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return (name: string) => groups.get(name) ?? [];
}

export const nameOfLetter = ({ source }: any) => `${source.partition}@${source.offset}`;

export function lettersIn(archive: History['archive'], area: string): any[] {
  return [...archive]
    .filter(([key]) => key.startsWith(`${area}/`))
    .flatMap(([, body]) => gunzipSync(body).toString().split('\n').filter(Boolean))
    .map((line) => JSON.parse(line));
}

class Checker {
  readonly findings: Finding[] = [];
  readonly history: History;
  readonly callsOf: (name: string) => Call[];
  readonly lettersOf: (name: string) => any[];
  readonly quarantinedOf: (name: string) => any[];
  readonly onTopic: Set<string>;
  readonly resolvedIds: Set<string>;
  /** Outputs in the order in which the broker took them. */
  readonly outputs: { name: string; isReplay: boolean }[];
  readonly outputsOf: (name: string) => { isReplay: boolean }[];

  constructor(history: History) {
    this.history = history;
    this.callsOf = gather(history.calls, (call) => call.name);
    this.lettersOf = gather(lettersIn(history.archive, 'dead-letters'), nameOfLetter);
    this.quarantinedOf = gather(lettersIn(history.archive, 'quarantine'), nameOfLetter);
    const on = (topic: string) =>
      history.topics
        .filter((message) => message.topic === topic)
        .map(({ value }) => JSON.parse(String(value)));
    this.onTopic = new Set(on('orders.dlq').map((letter) => letter.id));
    this.outputs = on('results');
    this.outputsOf = gather(this.outputs, (output) => output.name);
    const resolved = lettersIn(history.archive, 'ledger').filter(({ event }) => event === 'resolved');
    this.resolvedIds = new Set(resolved.map(({ id }) => id));
  }

  find(fault: Fault, detail: string) {
    this.findings.push({ fault, detail });
  }

  isDone(name: string, isReplay: boolean) {
    return this.history.publishes
      ? this.outputsOf(name).some((output) => output.isReplay === isReplay)
      : this.callsOf(name).some((call) => call.result === 'succeeded' && call.isReplay === isReplay);
  }

  checkNotLost({ name, kind, key }: Produced) {
    if (kind === 'tombstone' || this.isDone(name, false)) return;
    const letters = this.lettersOf(name);
    if (letters.length === 0)
      return this.find('lost', `${name} (${kind}) was neither processed nor archived`);
    if (!this.onTopic.has(letters[0].id) && !this.history.admittedGap) {
      this.find('lost', `${name} is archived and never reached the DLQ topic`);
    }
    if (key !== null && key === this.history.erasedKey) return;
    const mayStayOpen = this.callsOf(name).some((call) => call.isReplay && call.result === 'failed');
    const isClosed = this.isDone(name, true) || this.quarantinedOf(name).length > 0;
    if (this.history.wasReplayed && !isClosed && !mayStayOpen && !this.history.failedSends.includes(name)) {
      this.find('lost', `${name} (${kind}) was replayed, and neither processed nor quarantined`);
    }
  }

  checkLedger(record: Produced) {
    if (this.resolvedIds.has(idOf(record)) && !this.isDone(record.name, true)) {
      this.find(
        'lost',
        `the ledger calls ${record.name} (${record.kind}) resolved, and no replay of it succeeded`,
      );
    }
  }

  checkIntact(record: Produced) {
    const { name, key, value, headers, timestamp } = record;
    if (this.callsOf(name).some((call) => !call.isIntact))
      this.find('altered', `${name} reached the handler changed`);
    for (const { id, source } of [...this.lettersOf(name), ...this.quarantinedOf(name)]) {
      const stored = JSON.stringify([id, source.key, source.value, source.headers, source.timestamp]);
      if (stored !== JSON.stringify([idOf(record), key, value, headers, timestamp])) {
        this.find('altered', `${name} is not archived as it was produced`);
      }
    }
  }

  isDeserved({ name, kind }: Produced, letter: any) {
    const times = (names: string[]) => names.filter((other) => other === name).length;
    const calls = this.callsOf(name);
    if (letter.failed_step === 'last-resort') return this.history.redriven.includes(name);
    if (letter.error_type === PROPER_TYPE[kind]) return true;
    if (letter.error_type === 'UNKNOWN_FAILURE') return calls.some(({ result }) => result === 'threw');
    if (letter.error_type === 'POISON_MESSAGE') return times(this.history.killedWith) >= 2;
    const failures =
      calls.filter((call) => call.result === 'failed').length + times(this.history.failedSends);
    return letter.error_type === 'MAX_RETRIES_EXCEEDED' && failures > this.history.retries;
  }

  checkDeserved(record: Produced) {
    for (const letter of [...this.lettersOf(record.name), ...this.quarantinedOf(record.name)]) {
      if (!this.isDeserved(record, letter)) {
        this.find('wrongly dead-lettered', `${record.name} (${record.kind}) is a ${letter.error_type}`);
      }
    }
  }

  /** Only a crash, a fault or a duplicate can lose the result of a once-only step. */
  checkStepRanOnce({ name }: Produced) {
    const runs = this.callsOf(name).filter((call) => call.ranStep);
    if (runs.length < 2 || this.history.copied.has(name)) return;
    const isRedelivered = this.history.invocations.some(
      ({ names, result, metFault }) => (result !== 'returned' || metFault) && names.includes(name),
    );
    if (!isRedelivered) this.find('step repeated', `the once-only step of ${name} ran ${runs.length} times`);
  }

  /** An automatic replay quarantines nothing, and where none of its records succeeded it writes nothing at all. */
  checkAutomaticReplay(id: string) {
    const { archive, calls } = this.history;
    if (lettersIn(archive, 'quarantine').some(({ replay }) => replay?.id === id))
      this.find('left a trace', `the automatic replay ${id} quarantined a record`);
    const own = calls.filter((call) => call.replay === id);
    if (own.some((call) => call.result === 'succeeded' || call.ranStep)) return;
    const entry = lettersIn(archive, 'ledger').find(({ replay }) => replay === id);
    if (entry)
      this.find('left a trace', `the automatic replay ${id} cleared nothing, and wrote "${entry.event}"`);
  }

  /** The erased key's records are gone, with their ledger, and every other line is as it was written. */
  checkErasure(erasedKey: string) {
    const { archive, finalArchive, produced } = this.history;
    const erasedIds = new Set(produced.filter(({ key }) => key === erasedKey).map(idOf));
    for (const area of ['dead-letters', 'quarantine', 'ledger']) {
      const left = lettersIn(finalArchive, area);
      if (left.some(({ id }) => erasedIds.has(id)))
        this.find('left a trace', `an erased record is still in ${area}/`);
      const kept = new Set(left.map((line) => JSON.stringify(line)));
      const missing = lettersIn(archive, area).find(
        (line) => !erasedIds.has(line.id) && !kept.has(JSON.stringify(line)),
      );
      if (missing) this.find('lost', `an erasure of another record took ${missing.id} from ${area}/`);
    }
  }

  /** A redelivery may repeat a key's latest records, so first successes are in order, and so are last ones. */
  checkOrder(successes: string[], what: string) {
    const byName = new Map(this.history.produced.map((record) => [record.name, record]));
    const live = successes.filter((name) => this.lettersOf(name).length === 0);
    const firsts = [...new Set(live)];
    const lasts = [...new Set(live.toReversed())].reverse();
    for (const [which, names] of Object.entries({ first: firsts, last: lasts })) {
      if (which === 'first' && what === 'success' && this.history.runsBatches) continue;
      const newest = new Map<string, Produced>();
      for (const record of names.map((name) => byName.get(name)!)) {
        if (record.key === null) continue;
        const ahead = newest.get(record.key);
        if (ahead && ahead.offset > record.offset) {
          this.find(
            'out of order',
            `the ${which} ${what} of ${record.name} came after that of ${ahead.name}`,
          );
        } else newest.set(record.key, record);
      }
    }
  }
}

export function check(history: History): Finding[] {
  const checker = new Checker(history);
  for (const [what, count] of Object.entries(history.left)) {
    if (count > 0) checker.find('stuck', `${count} ${what} long after the faults stopped`);
  }
  for (const record of history.produced) {
    if (history.left.uncommitted + history.left.queued === 0) checker.checkNotLost(record);
    if (checker.resolvedIds.size > 0 && record.kind !== 'tombstone') checker.checkLedger(record);
    checker.checkIntact(record);
    checker.checkDeserved(record);
    checker.checkStepRanOnce(record);
  }
  if (history.erasedKey) checker.checkErasure(history.erasedKey);
  for (const id of history.automaticReplays) checker.checkAutomaticReplay(id);
  if (history.ordering === 'key') {
    const successes = history.calls.filter((call) => call.result === 'succeeded' && !call.isReplay);
    checker.checkOrder(
      successes.sort((a, b) => a.ended - b.ended).map((call) => call.name),
      'success',
    );
    checker.checkOrder(
      checker.outputs.filter((output) => !output.isReplay).map((output) => output.name),
      'output',
    );
  }
  return checker.findings;
}
