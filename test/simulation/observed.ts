/** A history, arranged for the questions that every checker asks of it. */
import type { Call, History, Invocation, Line, Output, Produced } from './history.js';

export type Fault =
  | 'lost'
  | 'altered'
  | 'wrongly dead-lettered'
  | 'wrong result'
  | 'out of order'
  | 'duplicated'
  | 'stuck'
  | 'step repeated'
  | 'left a trace'
  | 'blamed'
  | 'held'
  | 'queued for no reason'
  | 'too fast'
  | 'too costly';

export interface Finding {
  fault: Fault;
  detail: string;
}

export function gather<T>(items: Iterable<T>, nameOf: (item: T) => string) {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const name = nameOf(item);
    if (!groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return (name: string) => groups.get(name) ?? [];
}

const nameOf = ({ name }: { name: string }) => name;

export const isClean = ({ result, metFault }: Invocation) => result !== 'died' && !metFault;

export class Observed {
  readonly findings: Finding[] = [];
  readonly history: History;
  readonly byName: Map<string, Produced>;
  readonly callsOf: (name: string) => Call[];
  readonly lettersOf: (name: string) => Line[];
  readonly quarantinedOf: (name: string) => Line[];
  readonly resolutionsOf: (name: string) => Line[];
  readonly outputsOf: (name: string) => Output[];
  readonly #deliveries: (name: string) => { invocation: Invocation }[];
  readonly #sequences: (sequence: string) => Produced[];

  constructor(history: History) {
    const { produced, calls, letters, quarantined, ledger, outputs, invocations } = history;
    this.history = history;
    this.byName = new Map(produced.map((record) => [record.name, record]));
    this.callsOf = gather(calls, nameOf);
    this.lettersOf = gather(letters, nameOf);
    this.quarantinedOf = gather(quarantined, nameOf);
    this.resolutionsOf = gather(
      ledger.filter(({ event }) => event === 'resolved'),
      nameOf,
    );
    this.outputsOf = gather(outputs, nameOf);
    this.#deliveries = gather(
      invocations.flatMap((invocation) => invocation.names.map((name) => ({ name, invocation }))),
      nameOf,
    );
    this.#sequences = gather(produced, (record) => this.sequenceOf(record));
  }

  find(fault: Fault, detail: string) {
    this.findings.push({ fault, detail });
  }

  deliveriesOf(name: string) {
    return this.#deliveries(name).map(({ invocation }) => invocation);
  }

  /** Records that share this must keep their order. */
  sequenceOf({ name, partition, key }: Produced) {
    const { ordering, isChangeData } = this.history;
    if (ordering === 'invocation') return name;
    return ordering === 'partition' || (key === null && isChangeData) ? `${partition}` : (key ?? name);
  }

  sequenceWith(record: Produced) {
    return this.#sequences(this.sequenceOf(record));
  }

  /** The records that it must stay behind. */
  aheadOf(record: Produced) {
    return this.sequenceWith(record).filter(({ index }) => index < record.index);
  }

  /** The ledger keeps the entries about an object's letters in a folder of that object's name. */
  isOpenLetter(name: string) {
    const isResolved = (letter: Line) =>
      this.resolutionsOf(name).some(({ object }) => object.includes(letter.object.split('.jsonl')[0]!));
    return !this.lettersOf(name).every(isResolved);
  }

  /** Whether a crash, a fault, a duplicate or a rewind may have brought it to the handler once more. */
  mayHaveComeAgain(name: string) {
    const { copied, rewinds } = this.history;
    return (
      copied.has(name) ||
      rewinds.some(({ names }) => names.includes(name)) ||
      this.deliveriesOf(name).some(({ result, metFault }) => result !== 'returned' || metFault)
    );
  }
}
