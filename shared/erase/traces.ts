/** Works out where the records to erase have left data, while they are still there to say. */
import { Search } from '../archive/search.js';
import { groupBy } from '../base/group-by.js';
import { sha256 } from '../base/sha256.js';
import type { Envelope } from '../envelope/envelope.js';
import { PAYLOADS_PREFIX, parsePayload } from '../envelope/payload-store.js';
import { ERASED_TEXT, type Traces } from '../ledger/erasures.js';
import { objectsOf } from '../ledger/ticket.js';
import type { Payload } from '../record/source.js';
import { readEdits } from '../replay/fix.js';
import { GROUP_MESSAGE_MAX_CHARS } from '../replay/limits.js';
import { hasEnded, type ReplayRun } from '../replay/state/run.js';
import { REPLAYS_PREFIX } from '../replay/state/stored.js';
import {
  type Copy,
  jsonLines,
  parsed,
  type Reader,
  type Stored,
  visitCopies,
  visitObjects,
} from './copies.js';
import type { Person } from './person.js';
import { PersonalWords } from './reason.js';

/** Enough of a record or a stored payload to tell whether one is a copy of the other. */
interface Content extends Pick<Payload, 'headers'> {
  /** Of the key and the value. */
  digest: string;
  /** A waiting retry's payload has the headers that `dropHeaders` kept from the dead letter. */
  dropped: readonly string[];
}

function contentOf({ key, value, headers }: Payload, dropped: readonly string[] = []): Content {
  return { digest: sha256(JSON.stringify([key, value])), headers, dropped };
}

function isCopyOf(record: Content, payload: Content): boolean {
  const kept = ({ headers }: Content): string =>
    JSON.stringify(
      headers.flatMap(({ name, value }) => (record.dropped.includes(name) ? [] : [name, value])),
    );
  return record.digest === payload.digest && kept(record) === kept(payload);
}

const asQuoted = (message: string): string => message.slice(0, GROUP_MESSAGE_MAX_CHARS);

function messagesOf({ envelope, history }: Copy): string[] {
  return [envelope, ...history.flatMap(({ failure }) => failure ?? [])].map(({ error_message }) =>
    asQuoted(error_message),
  );
}

/** One key or text that a replay selected by. */
interface Filter {
  replay: string;
  selects(source: Envelope['source']): boolean;
}

function filtersOf({ id: replay, request: { selection } }: ReplayRun): Filter[] {
  const { keys = [], search = [] } = selection;
  return [
    ...keys.map((key): Filter => ({ replay, selects: (source) => source.key === key })),
    ...search
      .map((text) => new Search([text]))
      .map((one): Filter => ({ replay, selects: (source) => one.inPayload(source) })),
  ];
}

/**
 * A payload, an error message and a replay's filter can each belong to several records. It goes if it names the person,
 * or if no record that stays has it.
 */
export class Tracer {
  /** When the latest copy failed, in epoch milliseconds. */
  lastFailedAt = -Infinity;
  /** Payloads of the person's that are no dead letter's, and were left because a waiting retry may need them. */
  payloadsInUse = 0;
  /** Payloads and outputs. */
  nearMatches = 0;
  readonly words = new PersonalWords();
  readonly #ids: ReadonlySet<string>;
  readonly #runs: (ReplayRun & { isCurrent: boolean })[] = [];
  readonly #objects = new Set<string>();
  /** By digest. */
  readonly #contents = new Map<string, Content[]>();
  /** Of the erased records: each message with its cause, each payload by its key, and the filters that select one. */
  readonly #messages = new Map<string, string>();
  readonly #payloads = new Map<string, Content>();
  readonly #filters = new Set<Filter>();
  /** Messages that go from records that stay. A replay may hold one cut off in the middle of the name. */
  readonly #redacted: ReadonlySet<string>;

  constructor(
    private readonly reader: Reader,
    ids: readonly string[],
    private readonly person?: Person,
    redacted: Iterable<string> = [],
  ) {
    this.#ids = new Set(ids);
    this.#redacted = new Set(Array.from(redacted, asQuoted));
  }

  async trace(retriesWait = false): Promise<Omit<Traces, 'texts' | 'reasons'>> {
    const { reader } = this;
    await visitObjects(reader, REPLAYS_PREFIX, /\/replay\.json$/, (body, { version }) =>
      this.#runs.push({ ...parsed<ReplayRun>(body.toString()), isCurrent: !version }),
    );
    const filters = this.#runs.flatMap(filtersOf);
    if (this.#ids.size > 0)
      await visitCopies(reader, { ids: [...this.#ids] }, (copy) => this.#note(copy, filters));
    const outputs = await this.#outputs();
    const ofNoRecord = await this.#readPayloads(retriesWait);
    await this.#leaveWhatIsShared();
    const selections = [...this.#filters].map(({ replay }) => replay);
    return {
      objects: [...this.#objects],
      payloads: [...new Set([...this.#payloads.keys(), ...ofNoRecord])],
      outputs,
      quotes: [
        ...new Set(this.#runs.flatMap((run) => this.#quotedCauses(run).map((cause) => `${run.id}/${cause}`))),
      ],
      selections: [
        ...new Set([
          ...selections,
          ...this.#runs.filter((run) => this.#isSelectedByName(run)).map(({ id }) => id),
        ]),
      ],
    };
  }

  async #note(copy: Copy, filters: readonly Filter[]): Promise<void> {
    const { envelope, object, line, history } = copy;
    this.lastFailedAt = Math.max(this.lastFailedAt, Date.parse(envelope.failed_at));
    for (const key of objectsOf(copy)) this.#objects.add(key);
    for (const message of messagesOf(copy)) this.#messages.set(message, envelope.fingerprint);
    for (const filter of filters)
      if (!this.#filters.has(filter) && filter.selects(envelope.source)) this.#filters.add(filter);
    const versions: Payload[] = [envelope.source];
    for (const { replay, fix } of history) {
      const edit = replay && fix && (await readEdits(this.reader.archive, replay, object))[line];
      if (typeof edit === 'object') versions.push(edit);
    }
    for (const version of versions) {
      const content = contentOf(version, envelope.dropped_headers);
      if (!this.#contents.has(content.digest)) this.#contents.set(content.digest, []);
      this.#contents.get(content.digest)?.push(content);
      this.words.add(version);
    }
  }

  /** For bytes that no dead letter vouches for. */
  #isTheirs(payload: Payload, object: Stored): boolean {
    const finding = this.person?.isWhollyMeant ? this.person.findIn(payload) : undefined;
    if (finding?.kind === 'near') this.nearMatches++;
    if (finding?.kind === 'unsearched')
      this.reader.onUnreadable({ ...object, reason: `Its ${finding.where[0]} ${finding.reason}.` });
    return finding?.kind === 'whole';
  }

  async #outputs(): Promise<string[]> {
    const lines = new Set<string>();
    await visitObjects(this.reader, REPLAYS_PREFIX, /\/outputs\//, (body, object) => {
      for (const [output, line] of jsonLines<Payload & { id?: string }>(body)) {
        if (this.#ids.has(output.id ?? '') || this.#isTheirs(output, object))
          lines.add(`${object.key}:${line}`);
      }
    });
    return [...lines];
  }

  /** Gives the person's payloads that are no dead letter's. */
  async #readPayloads(retriesWait: boolean): Promise<string[]> {
    if (this.#contents.size === 0 && !this.person?.isWhollyMeant) return [];
    const ofNoRecord: string[] = [];
    await visitObjects(this.reader, PAYLOADS_PREFIX, /\.json$|\.tmp$/, (body, object) => {
      const payload = parsePayload(body);
      // A deployment also writes a probe there.
      if (!payload.headers) return;
      const content = contentOf(payload);
      if (this.#contents.get(content.digest)?.some((record) => isCopyOf(record, content)))
        this.#payloads.set(object.key, content);
      else if (this.#isTheirs(payload, object)) ofNoRecord.push(object.key);
    });
    if (retriesWait) this.payloadsInUse = ofNoRecord.splice(0).length;
    return ofNoRecord;
  }

  async #leaveWhatIsShared(): Promise<void> {
    const isQuoted = this.#messages.size > 0 && this.#runs.some((run) => this.#quotedCauses(run).length > 0);
    if (!isQuoted && this.#payloads.size === 0 && this.#filters.size === 0) return;
    const byDigest = groupBy([...this.#payloads], ([, { digest }]) => digest);
    await visitCopies(this.reader, {}, (copy) => {
      const { id, source, dropped_headers } = copy.envelope;
      if (this.#ids.has(id)) return;
      if (this.#payloads.size > 0) {
        const record = contentOf(source, dropped_headers);
        for (const [key, payload] of byDigest.get(record.digest) ?? [])
          if (isCopyOf(record, payload)) this.#payloads.delete(key);
      }
      for (const message of messagesOf(copy)) this.#messages.delete(message);
      for (const filter of this.#filters) if (filter.selects(source)) this.#filters.delete(filter);
    });
  }

  #quotedCauses({
    plan,
    earlierGroups = [],
    phase,
    isCurrent,
  }: ReplayRun & { isCurrent: boolean }): string[] {
    const isTheirs = (message = ERASED_TEXT): boolean =>
      message !== ERASED_TEXT &&
      (this.#messages.has(message) || this.#redacted.has(message) || this.#isNamedIn(message));
    const groups = [...(plan?.groups ?? []), ...earlierGroups];
    const quoted = groups.filter(
      ({ message, canary }) => isTheirs(message) || isTheirs(canary.failure?.message),
    );
    // A replay that is under way may have read a message that it has not written down yet.
    const causes = isCurrent && !hasEnded(phase) ? [...new Set(this.#messages.values())] : [];
    const unwritten = causes.filter(
      (cause) => phase === 'planning' || groups.some(({ fingerprint }) => fingerprint === cause),
    );
    return [...quoted.map(({ fingerprint }) => fingerprint), ...unwritten];
  }

  #isSelectedByName({ request: { selection } }: ReplayRun): boolean {
    const { keys = [], search = [] } = selection;
    const isTheirKey = (key: string): boolean =>
      (this.person?.isWhollyMeant && this.person.keys?.includes(key)) ||
      this.#isNamedIn(Buffer.from(key, 'base64').toString());
    return keys.some(isTheirKey) || search.some((text) => this.#isNamedIn(text));
  }

  #isNamedIn(text: string): boolean {
    return this.person?.isWhollyMeant === true && this.person.isNamedIn(text);
  }
}
