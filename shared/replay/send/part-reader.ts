/** Fetches the dead letters that a part points to, and their state in the ledger as it is now. */
import { LRUCache } from 'lru-cache';
import pMap from 'p-map';
import { objectLines, parseLine } from '../../archive/archive-object.js';
import { areaOf, keysUnder } from '../../archive/window-listing.js';
import { isDlqError } from '../../base/dlq-error.js';
import { groupBy } from '../../base/group-by.js';
import { MIB } from '../../base/limits.js';
import type { Area } from '../../envelope/archive-layout.js';
import type { Envelope } from '../../envelope/envelope.js';
import { ledgerFolder } from '../../ledger/entries.js';
import { erasedIds } from '../../ledger/erasures.js';
import { addEntries, type EntriesById } from '../../ledger/read-entries.js';
import { type LedgerState, ledgerStateOf } from '../../ledger/state.js';
import { objectKeysAmong, SAW_MAX_OBJECTS } from '../../ledger/ticket.js';
import type { Stores } from '../dependencies.js';
import { type Edit, type Edits, readEdits } from '../fix.js';
import { READS_AT_ONCE } from '../limits.js';
import type { Part, PartRow } from '../state/parts.js';
import type { Problem, ReplayRun } from '../state/run.js';

/** Unzipped objects that a sender keeps for its next slices. */
const OBJECT_CACHE_BYTES = 32 * MIB;

export interface LoadedRow extends LedgerState {
  /** Its place in the part. */
  index: number;
  /** A record of a source topic has no more than its id and its bytes. */
  envelope: Pick<Envelope, 'id' | 'source'> & Partial<Envelope>;
  /** The objects whose copies of it this replay settles. */
  saw: string[];
  /** Undefined for a record that was archived after the replay's fix had run. */
  edit: Edit | undefined;
}

export interface UnloadedRow {
  index: number;
  /** Null for a record that has been erased. */
  problem: Problem | null;
}

export interface RowReader {
  /** In the order of `indexes`. */
  load(part: Part, indexes: readonly number[]): Promise<(LoadedRow | UnloadedRow)[]>;
}

interface OpenObject {
  lines: Buffer[];
  edits: Edits | null;
  entries: EntriesById;
  ledgerKeys: Set<string>;
}

/** Damage, as opposed to an outage: trying again would not help. */
const DAMAGE = [
  'OBJECT_UNREADABLE',
  'LEDGER_UNREADABLE',
  'REPLAY_UNREADABLE',
  'NOT_AN_ENVELOPE',
  'NEWER_VERSION',
];

export class PartReader implements RowReader {
  readonly #stores: Stores;
  readonly #run: ReplayRun;
  readonly #area: Area;
  readonly #open = new LRUCache<string, OpenObject>({
    maxSize: OBJECT_CACHE_BYTES,
    sizeCalculation: ({ lines }) => lines.reduce((sum, line) => sum + line.length, 1),
  });

  constructor(stores: Stores, run: ReplayRun) {
    this.#stores = stores;
    this.#run = run;
    this.#area = areaOf(run.request.selection);
  }

  async load(part: Part, indexes: readonly number[]): Promise<(LoadedRow | UnloadedRow)[]> {
    const byObject = groupBy(
      indexes,
      (index) => part.objects[(part.rows[index] as PartRow).object] as string,
    );
    const loadObject = async ([key, members]: [string, number[]]): Promise<(LoadedRow | UnloadedRow)[]> => {
      try {
        const object = await this.#refreshed(key);
        return members.map((index) => this.#row(part, index, object));
      } catch (error) {
        if (!isDlqError(error) || !DAMAGE.includes(error.code)) throw error;
        return members.map((index) => ({ index, problem: { about: key, reason: error.message } }));
      }
    };
    const loaded = await pMap(byObject, loadObject, { concurrency: READS_AT_ONCE });
    // A replay moves through the archive, so only the last slice's objects are likely to be needed again.
    for (const key of [...this.#open.keys()]) if (!byObject.has(key)) this.#open.delete(key);
    // Read last: an erasure writes its receipt before it removes anything.
    const erased = await erasedIds(this.#stores.archive);
    const isErased = (row: LoadedRow | UnloadedRow): boolean =>
      isLoaded(row)
        ? erased.has(row.envelope.id)
        : erased.receipts.some(({ objects }) => objects.includes(row.problem?.about as string));
    return loaded
      .flat()
      .map((row) => (isErased(row) ? { index: row.index, problem: null } : row))
      .sort((a, b) => a.index - b.index);
  }

  #row(part: Part, index: number, { lines, edits, entries }: OpenObject): LoadedRow | UnloadedRow {
    const { object, line, also = [] } = part.rows[index] as PartRow;
    const envelope = lines[line] && parseLine(lines[line]);
    if (!envelope) {
      return {
        index,
        problem: {
          about: part.objects[object] as string,
          reason: 'It has changed since the replay was planned.',
        },
      };
    }
    const planned = [object, ...also].map((number) => part.objects[number] as string);
    const saw = [...planned, ...objectKeysAmong(envelope.replay?.objects)].slice(0, SAW_MAX_OBJECTS);
    const { state, settled, history } = ledgerStateOf(
      part.areFollowers ? 'dead-letters' : this.#area,
      entries.get(envelope.id),
      this.#stores.clock.now(),
    );
    const edit = edits?.[line] ?? (edits && !part.areFollowers ? undefined : 'keep');
    return { index, envelope, saw, edit, state, settled, history };
  }

  async #refreshed(key: string): Promise<OpenObject> {
    const { archive } = this.#stores;
    const object = this.#open.get(key) ?? {
      lines: [...objectLines(await archive.get(key))],
      edits: this.#run.fix ? await readEdits(archive, this.#run.id, key) : null,
      entries: new Map(),
      ledgerKeys: new Set(),
    };
    this.#open.set(key, object);
    const readNew = async (ledgerKey: string): Promise<void> => {
      const body = await archive.get(ledgerKey);
      if (body) addEntries(object.entries, ledgerKey, body);
      object.ledgerKeys.add(ledgerKey);
    };
    const listed = await keysUnder(archive, ledgerFolder(key));
    await pMap(
      listed.filter((ledgerKey) => !object.ledgerKeys.has(ledgerKey)),
      readNew,
      { concurrency: READS_AT_ONCE },
    );
    return object;
  }
}

export function isLoaded(row: LoadedRow | UnloadedRow): row is LoadedRow {
  return 'envelope' in row;
}
