/** Works out where the records to erase have left data, while they are still there to say. */
import pMap from 'p-map';
import { OBJECTS_AT_ONCE } from '../archive/limits.js';
import { type ScanOptions, scanFailures } from '../archive/scan.js';
import { Search } from '../archive/search.js';
import type { Selection } from '../archive/selection.js';
import { keysUnder } from '../archive/window-listing.js';
import { messageOf } from '../base/dlq-error.js';
import { sha256 } from '../base/sha256.js';
import { AREAS, type Area } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import { PAYLOADS_PREFIX, parsePayload } from '../envelope/payload-store.js';
import { ERASED_TEXT, type ErasureReceipt, type Traces } from '../ledger/erasures.js';
import { objectsOf } from '../ledger/ticket.js';
import type { ErasableArchive } from '../ports.js';
import type { Payload } from '../record/source.js';
import { readEdits } from '../replay/fix.js';
import { GROUP_MESSAGE_MAX_CHARS } from '../replay/limits.js';
import { findRun, hasEnded, type ReplayRun } from '../replay/state/run.js';
import { REPLAYS_PREFIX } from '../replay/state/stored.js';
import { type Copy, visitCopies } from './find-records.js';

/** A payload is up to 6 MB. */
const PAYLOADS_AT_ONCE = 8;

/** Headers are left out: a waiting retry's payload has those that `dropHeaders` kept from the dead letter. */
const bytesDigest = ({ key, value }: Pick<Payload, 'key' | 'value'>): string =>
  sha256(JSON.stringify([key, value]));

/** The keys and texts that a selection names a person by. With any other filter it means only some of her records. */
export class Person {
  readonly #keys: readonly (string | null)[] | undefined;
  readonly #search: Search | undefined;

  constructor({ keys, search, ...others }: Selection) {
    if (Object.values(others).some((value) => value !== false && value !== undefined)) return;
    this.#keys = keys;
    this.#search = search && new Search(search);
  }

  owns(payload: Payload): boolean {
    if (!this.#keys && !this.#search) return false;
    return (this.#keys?.includes(payload.key) ?? true) && (this.#search?.inPayload(payload) ?? true);
  }

  isNamedIn(text: string): boolean {
    return this.#search?.inText(text) ?? false;
  }

  isSelectedBy({ keys = [], search = [] }: Selection): boolean {
    return keys.some((key) => this.#keys?.includes(key)) || search.some((text) => this.isNamedIn(text));
  }
}

export class Tracer {
  /** When the latest copy failed, in epoch milliseconds. */
  lastFailedAt = -Infinity;
  /** Payloads of the person's that are no dead letter's, and were left because a waiting retry may need them. */
  readonly payloadsInUse: string[] = [];
  readonly #objects = new Set<string>();
  readonly #ids: ReadonlySet<string>;
  readonly #fingerprints: Set<string>;
  readonly #messages = new Set<string>();
  readonly #bytes = new Set<string>();
  readonly #selections = new Set<string>();
  /** The replays that changed a record's bytes, and where that record lies. */
  readonly #edited: { replay: string; object: string; line: number }[] = [];

  constructor(
    private readonly archive: ErasableArchive,
    { ids, fingerprints }: Pick<ErasureReceipt, 'ids' | 'fingerprints'>,
    private readonly person: Person,
    private readonly options: ScanOptions,
  ) {
    this.#ids = new Set(ids);
    this.#fingerprints = new Set(fingerprints);
  }

  async trace(areas: readonly Area[], retriesWait: boolean): Promise<Traces> {
    const runs = await this.#runs();
    if (this.#ids.size > 0) {
      await visitCopies(this.archive, areas, { ids: [...this.#ids] }, this.options, (copy) =>
        this.#note(copy, runs),
      );
    }
    for (const { replay, object, line } of this.#edited) {
      const edit = (await readEdits(this.archive, replay, object))[line];
      if (typeof edit === 'object') this.#bytes.add(bytesDigest(edit));
    }
    const replays = runs.filter((run) => this.#mayQuote(run)).map(({ id }) => id);
    for (const { id, request } of runs)
      if (this.person.isSelectedBy(request.selection)) this.#selections.add(id);
    return {
      objects: [...this.#objects],
      payloads: await this.#payloads(retriesWait),
      replays,
      fingerprints: [...this.#fingerprints],
      selections: [...this.#selections],
    };
  }

  async #runs(): Promise<ReplayRun[]> {
    const read = (id: string): Promise<ReplayRun | null> =>
      findRun(this.archive, id).catch((error) => this.#unreadable(`${REPLAYS_PREFIX}${id}/`, error));
    const runs = await pMap(await this.archive.folders(REPLAYS_PREFIX), read, {
      concurrency: OBJECTS_AT_ONCE,
    });
    return runs.filter((run) => run !== null);
  }

  #unreadable(key: string, error: unknown): null {
    this.options.onUnreadable({ key, reason: messageOf(error) });
    return null;
  }

  #note({ envelope, object, line, history }: Copy, runs: readonly ReplayRun[]): void {
    this.lastFailedAt = Math.max(this.lastFailedAt, Date.parse(envelope.failed_at));
    for (const key of objectsOf({ object, envelope })) this.#objects.add(key);
    this.#fingerprints.add(envelope.fingerprint);
    this.#bytes.add(bytesDigest(envelope.source));
    for (const failure of [envelope, ...history.map((entry) => entry.failure)]) {
      if (failure) this.#messages.add(failure.error_message.slice(0, GROUP_MESSAGE_MAX_CHARS));
    }
    for (const { replay, fix } of history) if (replay && fix) this.#edited.push({ replay, object, line });
    for (const { id, request } of runs)
      if (isSelectedByItsData(envelope, request.selection)) this.#selections.add(id);
  }

  /** A replay that is under way may have read a message that it has not written down yet. */
  #mayQuote(run: ReplayRun): boolean {
    const isTheirs = (message: string | undefined): boolean =>
      message !== undefined &&
      message !== ERASED_TEXT &&
      (this.#messages.has(message) || this.person.isNamedIn(message));
    const groups = [...(run.plan?.groups ?? []), ...(run.earlierGroups ?? [])];
    const quoting = groups.filter(
      ({ message, canary }) => isTheirs(message) || isTheirs(canary.failure?.message),
    );
    for (const { fingerprint } of quoting) this.#fingerprints.add(fingerprint);
    if (quoting.length > 0 || hasEnded(run.phase) || this.#fingerprints.size === 0) return quoting.length > 0;
    return run.phase === 'planning' || groups.some(({ fingerprint }) => this.#fingerprints.has(fingerprint));
  }

  async #payloads(retriesWait: boolean): Promise<string[]> {
    const stored: { key: string; version?: string }[] = (await keysUnder(this.archive, PAYLOADS_PREFIX)).map(
      (key) => ({ key }),
    );
    for await (const older of this.archive.olderVersions(PAYLOADS_PREFIX)) stored.push(older);
    const theirs = new Map<string, string>();
    const check = async ({ key, version }: (typeof stored)[number]): Promise<void> => {
      const body = await this.archive.get(key, version);
      const payload = body && parsePayload(body);
      // A deployment also writes a probe there.
      if (!payload?.headers) return;
      const digest = bytesDigest(payload);
      if (this.#bytes.has(digest)) theirs.set(key, digest);
      else if (this.person.owns(payload) && retriesWait) this.payloadsInUse.push(key);
      else if (this.person.owns(payload)) theirs.set(key, digest);
    };
    await pMap(stored, (one) => check(one).catch((error) => this.#unreadable(one.key, error)), {
      concurrency: PAYLOADS_AT_ONCE,
    });
    const shared = theirs.size > 0 ? await this.#bytesOfOthers(new Set(theirs.values())) : new Set();
    return [...theirs].filter(([, digest]) => !shared.has(digest)).map(([key]) => key);
  }

  /** Two records with the same bytes share a payload, and the one that stays still needs it. */
  async #bytesOfOthers(digests: ReadonlySet<string>): Promise<Set<string>> {
    const shared = new Set<string>();
    for (const area of AREAS) {
      for await (const records of scanFailures(
        this.archive,
        { quarantined: area === 'quarantine' },
        this.options,
      )) {
        for (const { envelope } of records.filter((record) => !this.#ids.has(record.envelope.id))) {
          const digest = bytesDigest(envelope.source);
          if (digests.has(digest)) shared.add(digest);
        }
      }
    }
    return shared;
  }
}

function isSelectedByItsData({ source }: Envelope, { keys, search }: Selection): boolean {
  return (
    (source.key !== null && keys?.includes(source.key)) ||
    (search !== undefined && new Search(search).inPayload(source))
  );
}
