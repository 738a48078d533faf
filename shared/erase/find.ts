/** Decides of each record whether it is the person's, only mentions them, or has a longer word like their name. */

import { gunzipSync } from 'node:zlib';
import { IdIndex } from '../archive/id-index.js';
import type { Selection } from '../archive/selection.js';
import { textsOf } from '../archive/texts.js';
import type { Envelope } from '../envelope/envelope.js';
import { LEDGER_PREFIX, type LedgerEntry } from '../ledger/entries.js';
import type { ErasedTexts } from '../ledger/erasures.js';
import { placeName } from '../record/place.js';
import type { Source } from '../record/source.js';
import type { Edits } from '../replay/fix.js';
import { REPLAYS_PREFIX } from '../replay/state/stored.js';
import { type Copy, jsonLines, parsed, type Reader, visitCopies, visitObjects } from './copies.js';
import { type Decoded, type Finding, type Person, strongestOf } from './person.js';
import type { MatchedRecord, Unsearched } from './report.js';

/** The surname Ness is no near match of every BusinessRuleError. */
const ERROR_CLASS = /\b[A-Za-z]+(?:Error|Exception)\b/g;
/** The weakest first. */
const ACTIONS: readonly MatchedRecord['action'][] = ['leave', 'redact', 'erase'];

export type DecodeJson = (source: Source) => Promise<Decoded>;

export class Finder {
  /** By id. */
  readonly records = new Map<string, MatchedRecord>();
  readonly nearMatches = new Set<string>();
  /** Objects that have expired, and whose edits outlive them. */
  readonly expiredObjects = new Set<string>();
  /** The error messages among the texts that go. */
  readonly messages = new Set<string>();
  readonly #texts: ErasedTexts[] = [];
  readonly #unsearched = new Map<string, Unsearched>();
  readonly #selected = new IdIndex();
  /** By object, and then by line. */
  readonly #inEdits = new Map<string, Map<number, Finding | undefined>>();

  constructor(
    private readonly reader: Reader,
    private readonly person: Person,
    private readonly decodeJson?: DecodeJson,
  ) {}

  async find({ search, ...filters }: Selection): Promise<void> {
    if (search) await visitObjects(this.reader, REPLAYS_PREFIX, /\/edits\//, (body) => this.#readEdits(body));
    await visitCopies(this.reader, filters, (copy) => this.#examine(copy));
    if (!search) return;
    const meansAll = this.person.isWhollyMeant && !filters.keys;
    // The ledger outlives its dead letters.
    await visitObjects(this.reader, LEDGER_PREFIX, /./, (body, { key }) => {
      for (const [entry] of jsonLines<LedgerEntry>(body)) {
        if (meansAll || this.#selected.has(entry.id)) this.#examineTexts(entry, key, null);
      }
    });
    for (const [object, lines] of meansAll ? this.#inEdits : []) {
      if ([...lines.values()].some((finding) => finding?.kind === 'whole')) this.expiredObjects.add(object);
    }
  }

  idsTo(action: MatchedRecord['action']): string[] {
    return [...this.records.values()].filter((record) => record.action === action).map(({ id }) => id);
  }

  /** Of the records that stay. */
  texts(): ErasedTexts[] {
    return this.#texts.filter(({ id }) => !this.#isErased(id));
  }

  unsearched(): Unsearched[] {
    return [...this.#unsearched].flatMap(([id, record]) => (this.#isErased(id) ? [] : record));
  }

  #isErased(id: string): boolean {
    return this.records.get(id)?.action === 'erase';
  }

  #readEdits(body: Buffer): void {
    const { object, edits } = parsed<{ object: string; edits: Edits }>(gunzipSync(body).toString());
    const lines = this.#inEdits.get(object) ?? new Map();
    for (const [line, edit] of Object.entries(edits)) {
      const finding = typeof edit === 'object' && this.person.findIn(edit);
      if (!finding) continue;
      const inEdit = { ...finding, where: finding.where.map((part) => `edited ${part}`) };
      this.#inEdits.set(object, lines.set(Number(line), strongestOf([lines.get(Number(line)), inEdit])));
    }
  }

  async #examine({ envelope, object, line }: Copy): Promise<void> {
    const { id, source } = envelope;
    const { names, isWhollyMeant, keys } = this.person;
    const record = placeName(source);
    if (names && (keys || !isWhollyMeant)) this.#selected.add(id);
    const decoded = names && (await this.decodeJson?.(source));
    const edits = this.#inEdits.get(object);
    const finding = strongestOf([this.person.findIn(source, decoded), edits?.get(line)]);
    edits?.delete(line);
    if (finding?.kind === 'whole') return this.#note({ id, record, action: 'erase', where: finding.where });
    if (finding?.kind === 'near')
      this.#note({ id, record, action: 'leave', where: finding.where, word: finding.word });
    if (finding?.kind === 'unsearched') {
      this.#unsearched.set(id, { key: object, id, reason: `Its ${finding.where[0]} ${finding.reason}.` });
    }
    this.#examineTexts(envelope, object, record);
  }

  #examineTexts(item: Envelope | LedgerEntry, object: string, record: string | null): void {
    const { id } = item;
    const fields: string[] = [];
    for (const [field, text] of textsOf(item)) {
      const match = this.person.names?.inText(text.replace(ERROR_CLASS, ''));
      if (match?.kind === 'near')
        this.#note({ id, record, action: 'leave', where: [field], word: match.word });
      if (match?.kind !== 'whole') continue;
      fields.push(field);
      if (field.endsWith('error_message')) this.messages.add(text);
    }
    if (fields.length === 0) return;
    this.#texts.push({ object, id, fields });
    this.#note({ id, record, action: 'redact', where: fields });
  }

  #note(found: MatchedRecord): void {
    const known = this.records.get(found.id) ?? found;
    const lead = ACTIONS.indexOf(found.action) - ACTIONS.indexOf(known.action);
    if (lead > 0) this.records.set(found.id, { ...found, record: found.record ?? known.record });
    else if (lead === 0)
      this.records.set(found.id, { ...known, where: [...new Set([...known.where, ...found.where])] });
    if (this.#isErased(found.id)) this.nearMatches.delete(found.id);
    else if (found.action === 'leave') this.nearMatches.add(found.id);
  }
}
