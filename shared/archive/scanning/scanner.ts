/** One pass over a selection, which fetches ahead and asks the index before it reads an object. */
import { messageOf } from '../../base/dlq-error.js';
import { DAY } from '../../base/limits.js';
import type { Area } from '../../envelope/archive-layout.js';
import type { Envelope } from '../../envelope/envelope.js';
import { type EntriesById, readEntries } from '../../ledger/read-entries.js';
import { type LedgerState, ledgerStateOf } from '../../ledger/state.js';
import type { Archive } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { envelopesIn } from '../archive-object.js';
import { FILTER_LIST } from '../filters.js';
import { type Matcher, matcher } from '../matcher.js';
import type { Selection } from '../selection.js';
import { type Summary, summaryOf } from '../summary.js';
import { areaOf, type Day, dayStart, daysOf, type Order } from '../window-listing.js';
import { type Candidate, listCandidates } from './candidates.js';
import { readAhead } from './read-ahead.js';

export interface RecordPlace {
  /** The archive object that holds it, and its line there, from 0. */
  object: string;
  line: number;
}

export interface SelectedRecord extends LedgerState, RecordPlace {
  envelope: Envelope;
  area: Area;
}

/** Where it comes from the index, its history says only what happened and when. */
export interface SummarizedRecord extends LedgerState, RecordPlace {
  summary: Summary;
  area: Area;
}

export interface UnreadableObject {
  key: string;
  reason: string;
}

/** A record's key and value as its formats read them. */
export type RecordDecoder = (source: Source) => Promise<string>;

export interface ScanOptions {
  /** Called once for each object that could not be read in full. The scan goes on. */
  onUnreadable(object: UnreadableObject): void;
  /** For `selectBatches`: also gives what is settled. Default: false. */
  settled?: boolean;
  /** Default: `oldest`. Objects follow their first failure, so records are in order to within an invocation. */
  order?: Order;
  /** Ends the scan by throwing its reason. */
  signal?: AbortSignal;
  /** Default: the present. It decides whether a record that was sent is still under way. */
  now?: number;
  /** Lets a search see decoded values too. */
  decode?: RecordDecoder;
  /** Days that end before this time are skipped. It is asked as the scan goes, so a reader can narrow its window. */
  notBefore?(): number;
}

interface Fetched {
  body: Buffer | null;
  entries: EntriesById;
}

/** A run of objects that the index answers for. */
interface Answered {
  size: 0;
  records: SummarizedRecord[];
}

function summarized(record: SelectedRecord): SummarizedRecord {
  const { envelope, area, object, line, state, settled, history } = record;
  return { summary: summaryOf(envelope), area, object, line, state, settled, history };
}

export class Scanner {
  readonly #archive: Archive;
  readonly #selection: Selection;
  readonly #options: ScanOptions;
  readonly #area: Area;
  readonly #order: Order;
  readonly #now: number;
  readonly #matcher: Matcher;

  constructor(archive: Archive, selection: Selection, options: ScanOptions) {
    this.#archive = archive;
    this.#selection = selection;
    this.#options = options;
    this.#area = areaOf(selection);
    this.#order = options.order ?? 'oldest';
    this.#now = options.now ?? Date.now();
    this.#matcher = matcher(selection);
  }

  /** An object at a time. `skipsSettled` lets it leave out an object that the index shows to hold nothing open. */
  async *failures(skipsSettled = false): AsyncIterable<SelectedRecord[]> {
    const narrows = FILTER_LIST.some(([name, { onSummary }]) => onSummary && this.#selection[name]);
    const days = await this.#candidates(skipsSettled || narrows || this.#selection.recordTime === true);
    const isSettled = ({ letters, entries }: Candidate): boolean =>
      entries !== undefined &&
      (letters ?? []).every(({ summary }) => this.#stateOf(summary.id, entries).settled);
    const isWanted = (candidate: Candidate): boolean =>
      !(skipsSettled && isSettled(candidate)) && this.#isInTime(candidate);
    async function* objects(): AsyncIterable<Candidate> {
      for await (const day of days) for (const candidate of day) if (isWanted(candidate)) yield candidate;
    }
    for await (const { item, fetched } of readAhead(objects(), (object) => this.#fetch(object, true))) {
      const records = await this.#recordsOf(item, await this.#awaited(item, fetched));
      if (records.length > 0) yield records;
    }
  }

  async *summaries(): AsyncIterable<SummarizedRecord[]> {
    const readsObject = (object: Candidate): boolean => this.#matcher.needsEnvelope || !object.letters;
    const fetch = async (step: Candidate | Answered): Promise<Fetched | null> =>
      'records' in step ? null : this.#fetch(step, readsObject(step));
    for await (const { item, fetched } of readAhead(this.#summarySteps(), fetch)) {
      this.#options.signal?.throwIfAborted();
      let records: SummarizedRecord[];
      if ('records' in item) records = item.records;
      else {
        const result = await this.#awaited(item, fetched);
        records = readsObject(item)
          ? (await this.#recordsOf(item, result)).map(summarized)
          : this.#indexedRecords(item, result?.entries);
      }
      if (records.length > 0) yield records;
    }
  }

  async *#summarySteps(): AsyncIterable<Candidate | Answered> {
    for await (const day of await this.#candidates(true)) {
      let records: SummarizedRecord[] = [];
      for (const candidate of day) {
        if (candidate.entries && !this.#matcher.needsEnvelope) {
          for (const record of this.#indexedRecords(candidate, candidate.entries)) records.push(record);
          continue;
        }
        if (records.length > 0) yield { size: 0, records };
        records = [];
        yield candidate;
      }
      if (records.length > 0) yield { size: 0, records };
    }
  }

  async #candidates(usesIndex: boolean): Promise<AsyncIterable<Candidate[]>> {
    const { notBefore = (): number => -Infinity } = this.#options;
    const all = await daysOf(this.#archive, this.#selection, this.#now, this.#order);
    function* days(): Iterable<Day> {
      for (const day of all) if (!(day.start + DAY < notBefore())) yield day;
    }
    const { matchesSummary } = this.#matcher;
    return listCandidates(this.#archive, days(), {
      matchesSummary,
      usesIndex: () => usesIndex,
      order: this.#order,
    });
  }

  /** Days are listed ahead, so `notBefore` may have moved past this object's since. */
  #isInTime({ key }: Candidate): boolean {
    const earliest = this.#options.notBefore?.();
    return earliest === undefined || !(dayStart(key) + DAY < earliest);
  }

  async #fetch({ key, ledgerKeys }: Candidate, readsObject: boolean): Promise<Fetched> {
    const [body, entries] = await Promise.all([
      readsObject ? this.#archive.get(key) : null,
      readEntries(this.#archive, ledgerKeys),
    ]);
    return { body, entries };
  }

  async #awaited({ key }: Candidate, fetched: Promise<Fetched | null>): Promise<Fetched | null> {
    const result = await fetched.catch((error) => {
      this.#options.onUnreadable({ key, reason: messageOf(error) });
      return null;
    });
    this.#options.signal?.throwIfAborted();
    return result;
  }

  #stateOf(id: string, entries: EntriesById): LedgerState {
    return ledgerStateOf(this.#area, entries.get(id), this.#now);
  }

  #indexedRecords({ key, letters = [] }: Candidate, entries: EntriesById | undefined): SummarizedRecord[] {
    if (!entries) return [];
    const records = letters.map(({ line, summary }) => {
      const { state, settled, history } = this.#stateOf(summary.id, entries);
      return { summary, area: this.#area, object: key, line, state, settled, history };
    });
    return this.#order === 'oldest' ? records : records.reverse();
  }

  async #recordsOf({ key }: Candidate, fetched: Fetched | null): Promise<SelectedRecord[]> {
    if (!fetched) return [];
    const { matchesEnvelope, matchesSummary } = this.#matcher;
    const decode = this.#selection.search && this.#options.decode;
    const undecided = new Set<SelectedRecord>();
    const { found, problem } = envelopesIn(fetched.body, (envelope, line) => {
      const matches = matchesEnvelope(envelope);
      if (!matches && !(decode && matchesSummary(summaryOf(envelope)))) return undefined;
      const { state, settled, history } = this.#stateOf(envelope.id, fetched.entries);
      const record = { envelope, area: this.#area, object: key, line, state, settled, history };
      if (!matches) undecided.add(record);
      return record;
    });
    if (problem) this.#options.onUnreadable({ key, reason: problem });
    for (const record of undecided) {
      if (matchesEnvelope(record.envelope, await decode?.(record.envelope.source))) undecided.delete(record);
    }
    const records = undecided.size > 0 ? found.filter((record) => !undecided.has(record)) : found;
    return this.#order === 'oldest' ? records : records.reverse();
  }
}
