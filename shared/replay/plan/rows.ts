/** One row for each selected id, in columns of numbers, so that a plan of millions stays small. */

import { IdIndex } from '../../archive/id-index.js';
import type { RecordPlace } from '../../archive/scan.js';
import { NO_KEY, type Summary } from '../../archive/summary.js';
import { UsualMessage } from '../../archive/usual-message.js';
import { DlqError } from '../../base/dlq-error.js';
import type { LedgerState } from '../../ledger/state.js';
import type { Source } from '../../record/source.js';
import type { Replayed } from '../stale/later-records.js';
import { type Subjects, subjectsOf } from '../stale/subjects.js';
import { RECORD_STATUSES, type RecordStatus } from '../state/record-status.js';
import { type Group, newGroup, OTHER_CAUSES } from '../state/run.js';
import { Column } from './column.js';

/** A plan takes under 100 bytes a record, so this many fit the replay function's memory and its 15 minutes. */
const REPLAY_MAX_RECORDS = 5_000_000;
/** Fingerprints that a plan counts apart. The rest form one group. */
const GROUPS_COUNTED = 50_000;

export const OTHER_GROUP = 0;

/** What the ledger has already decided for a record. What this same replay did earlier counts as its own work. */
export function statusFromLedger(
  { state, settled, history }: LedgerState,
  quarantinedBy: string | null | undefined,
  replay: string | null,
): RecordStatus {
  // A replay of the quarantine must not, when it is resumed, take up the copies that it put there itself.
  if (history.length === 0 && quarantinedBy && quarantinedBy === replay) return 'quarantined';
  if (!settled && state !== 'sent') return 'unsent';
  if (history.at(-1)?.replay !== replay) return settled ? 'settledBefore' : 'claimed';
  if (state === 'resolved' || state === 'quarantined') return state;
  return state === 'discarded' ? 'dropped' : 'sent';
}

/** A dead letter, or a record of a source topic, which has no error. */
interface Candidate extends RecordPlace {
  summary:
    | Summary
    | Pick<
        Summary,
        'id' | 'fingerprint' | 'topic' | 'partition' | 'offset' | 'timestamp' | 'keyHash' | 'bytes'
      >;
}

export class Rows {
  readonly ids = new IdIndex();
  readonly objectKeys: string[] = [];
  readonly groups: Group[] = [newGroup(OTHER_CAUSES, 'the smaller causes together')];
  readonly partitions: { topic: string; partition: number }[] = [];
  /** For a row to be sent: indexes into the three lists above, and where it lies. */
  readonly object = new Column(Uint32Array);
  readonly group = new Column(Uint32Array);
  readonly partition = new Column(Uint32Array);
  readonly line = new Column(Uint32Array);
  readonly bytes = new Column(Uint32Array);
  readonly offset = new Column(Float64Array);
  readonly timestamp = new Column(Float64Array);
  readonly key = new Column(Float64Array);
  readonly #status = new Column(Uint8Array);
  /** A linked list of a row's earlier open failures. Links count from 1. */
  readonly #earlier = {
    first: new Column(Uint32Array),
    next: new Column(Uint32Array),
    object: new Column(Uint32Array),
    size: 0,
  };
  readonly #groupNumbers = new Map<string, number>();
  readonly #messages: UsualMessage[] = [];
  readonly #partitionNumbers = new Map<string, number>();
  /** Only for change data. Otherwise a record's one subject is its key. */
  readonly subjects = new Map<number, Subjects>();

  /** `readAt` is when the reading of the rows begins. `changeData` names their producer, if they are change data. */
  constructor(
    readonly readAt: number,
    readonly changeData: string | null,
  ) {}

  statusOf(row: number): RecordStatus {
    return RECORD_STATUSES[this.#status.get(row)] as RecordStatus;
  }

  setStatus(row: number, status: RecordStatus): void {
    this.#status.set(row, RECORD_STATUSES.indexOf(status));
  }

  /** Takes failures oldest first. An id is sent if any of its failures is open, as the latest of those. */
  add(record: Candidate, status: RecordStatus, source?: Source): void {
    const known = this.ids.size;
    const row = this.ids.add(record.summary.id);
    if (row >= REPLAY_MAX_RECORDS) {
      throw new DlqError(
        'REPLAY_TOO_LARGE',
        `The selection holds more than ${REPLAY_MAX_RECORDS} ids. Replay it in shorter windows.`,
      );
    }
    const isOpenAlready = row < known && this.statusOf(row) === 'unsent';
    if (status === 'unsent') this.#point(row, record, isOpenAlready);
    if (status === 'unsent' && source && this.changeData)
      this.subjects.set(row, subjectsOf(source, this.changeData));
    const isNews = row === known || (!isOpenAlready && status !== 'settledBefore');
    if (isNews) this.setStatus(row, status);
  }

  replayed(row: number): Replayed {
    const { topic, partition } = this.partitions[this.partition.get(row)] as Rows['partitions'][number];
    const keyHash = this.key.get(row);
    const { supersededBy } = this.subjects.get(row) ?? { supersededBy: keyHash === NO_KEY ? [] : [keyHash] };
    return {
      topic,
      partition,
      offset: this.offset.get(row),
      timestamp: this.timestamp.get(row),
      keyHash,
      supersededBy,
    };
  }

  earlierObjects(row: number): number[] {
    const { first, next, object } = this.#earlier;
    const objects = [];
    for (let link = first.get(row); link !== 0; link = next.get(link)) objects.push(object.get(link));
    return objects;
  }

  /** The rows that are to be sent, in the order in which they were read. */
  unsent(): Uint32Array {
    const rows = new Uint32Array(this.ids.size);
    let count = 0;
    for (let row = 0; row < rows.length; row++) if (this.#status.get(row) === 0) rows[count++] = row;
    return rows.subarray(0, count);
  }

  #point(row: number, record: Candidate, isOpenAlready: boolean): void {
    const { summary, object, line } = record;
    if (this.objectKeys.at(-1) !== object) this.objectKeys.push(object);
    if (isOpenAlready && this.object.get(row) !== this.objectKeys.length - 1) {
      const link = ++this.#earlier.size;
      this.#earlier.object.set(link, this.object.get(row));
      this.#earlier.next.set(link, this.#earlier.first.get(row));
      this.#earlier.first.set(row, link);
    }
    const { topic, partition, offset } = summary;
    this.object.set(row, this.objectKeys.length - 1);
    this.line.set(row, line);
    this.group.set(row, this.#groupOf(record));
    this.bytes.set(row, summary.bytes);
    this.key.set(row, summary.keyHash);
    this.timestamp.set(row, summary.timestamp);
    const name = `${partition} ${topic}`;
    if (!this.#partitionNumbers.has(name))
      this.#partitionNumbers.set(name, this.partitions.push({ topic, partition }) - 1);
    this.partition.set(row, this.#partitionNumbers.get(name) as number);
    this.offset.set(row, /^\d+$/.test(offset) ? Number(offset) : -1);
  }

  /** A record that has the group's commonest message. The lumped causes have none, nor has a topic. */
  exampleOf({ fingerprint }: Group): RecordPlace | undefined {
    return this.#messages[this.#groupNumbers.get(fingerprint) ?? OTHER_GROUP]?.place();
  }

  #groupOf(record: Candidate): number {
    const { summary } = record;
    const { fingerprint } = summary;
    const hasError = 'errorType' in summary;
    if (!this.#groupNumbers.has(fingerprint) && this.groups.length < GROUPS_COUNTED) {
      if (hasError) this.#messages[this.groups.length] = new UsualMessage();
      const group = hasError
        ? newGroup(fingerprint, '', summary.errorType)
        : newGroup(fingerprint, 'records of the source topic');
      this.#groupNumbers.set(fingerprint, this.groups.push(group) - 1);
    }
    const number = this.#groupNumbers.get(fingerprint) ?? OTHER_GROUP;
    if (hasError) this.#messages[number]?.add(summary, record);
    return number;
  }
}
