/** One row for each selected id, in columns of numbers, so that a plan of millions stays small. */

import { IdIndex } from '../../archive/id-index.js';
import type { RecordPlace, SummarizedRecord } from '../../archive/scan.js';
import type { Summary } from '../../archive/summary.js';
import { UsualMessage } from '../../archive/usual-message.js';
import { DlqError } from '../../base/dlq-error.js';
import type { LedgerState } from '../../ledger/state.js';
import { RECORD_STATUSES, type RecordStatus } from '../state/record-status.js';
import type { Group } from '../state/run.js';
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

function newGroup(fingerprint: string, summary?: Summary): Group {
  return {
    fingerprint,
    errorType: summary?.errorType ?? null,
    message: summary ? '' : 'the smaller causes together',
    count: 0,
    canary: { verdict: 'none', sampled: 0, passed: 0, failed: 0 },
  };
}

export class Rows {
  readonly ids = new IdIndex();
  readonly objectKeys: string[] = [];
  readonly groups: Group[] = [newGroup('other')];
  readonly partitions: { topic: string; partition: number }[] = [];
  /** For a row to be sent: indexes into the three lists above, and where it lies. */
  readonly object = new Column(Uint32Array);
  readonly group = new Column(Uint32Array);
  readonly partition = new Column(Uint32Array);
  readonly line = new Column(Uint32Array);
  readonly bytes = new Column(Uint32Array);
  readonly offset = new Column(Float64Array);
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
  readonly #replay: string | null;
  readonly #comparesKeys: boolean;

  /** Without `comparesKeys`, `partition` and `offset` stay empty. */
  constructor(replay: string | null, comparesKeys: boolean) {
    this.#replay = replay;
    this.#comparesKeys = comparesKeys;
  }

  statusOf(row: number): RecordStatus {
    return RECORD_STATUSES[this.#status.get(row)] as RecordStatus;
  }

  setStatus(row: number, status: RecordStatus): void {
    this.#status.set(row, RECORD_STATUSES.indexOf(status));
  }

  /** Takes failures oldest first. An id is sent if any of its failures is open, as the latest of those. */
  add(record: SummarizedRecord): void {
    const known = this.ids.size;
    const row = this.ids.add(record.summary.id);
    if (row >= REPLAY_MAX_RECORDS) {
      throw new DlqError(
        'REPLAY_TOO_LARGE',
        `The selection holds more than ${REPLAY_MAX_RECORDS} ids. Replay it in shorter windows.`,
      );
    }
    const isOpenAlready = row < known && this.statusOf(row) === 'unsent';
    const status = statusFromLedger(record, record.summary.replay, this.#replay);
    if (status === 'unsent') this.#point(row, record, isOpenAlready);
    const isNews = row === known || (!isOpenAlready && status !== 'settledBefore');
    if (isNews) this.setStatus(row, status);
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

  #point(row: number, record: SummarizedRecord, isOpenAlready: boolean): void {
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
    if (!this.#comparesKeys) return;
    const name = `${partition} ${topic}`;
    if (!this.#partitionNumbers.has(name))
      this.#partitionNumbers.set(name, this.partitions.push({ topic, partition }) - 1);
    this.partition.set(row, this.#partitionNumbers.get(name) as number);
    this.offset.set(row, /^\d+$/.test(offset) ? Number(offset) : -1);
  }

  /** A record that has the group's commonest message. The lumped causes have none. */
  exampleOf({ fingerprint }: Group): RecordPlace | undefined {
    return this.#messages[this.#groupNumbers.get(fingerprint) ?? OTHER_GROUP]?.place();
  }

  #groupOf(record: SummarizedRecord): number {
    const { fingerprint } = record.summary;
    if (!this.#groupNumbers.has(fingerprint) && this.groups.length < GROUPS_COUNTED) {
      this.#messages[this.groups.length] = new UsualMessage();
      this.#groupNumbers.set(fingerprint, this.groups.push(newGroup(fingerprint, record.summary)) - 1);
    }
    const number = this.#groupNumbers.get(fingerprint) ?? OTHER_GROUP;
    this.#messages[number]?.add(record.summary, record);
    return number;
  }
}
