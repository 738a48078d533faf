/** What the records of one cause have in common, and the other records of the window do not. */
import type { Envelope } from '../envelope/envelope.js';
import { jsonParser } from '../formats/json-parse.js';
import { strictUtf8 } from '../formats/utf8.js';
import { toBytes } from '../record/source.js';

/** About this many of the cause's records are looked at, and as many of the others. */
export const TRAIT_SAMPLE = 1000;
/** Of one record. The fields nearest the top come first. */
const FIELDS_MAX = 200;
/** Longer values are free text or bytes, which no one would look for a pattern in. */
const VALUE_MAX_CHARS = 80;
const MESSAGE_MAX_CHARS = 300;
const TRAITS_SHOWN = 5;
/** A trait is told if most of the cause has it, and clearly fewer of the others. What most of them have too is normal. */
const [SHARE_MIN, LEAD_MIN, OTHERS_SHARE_MAX] = [0.6, 0.4, 0.5];
/** Standard errors by which the lead must exceed chance, so that three records in one partition prove nothing. */
const SIGNIFICANCE_MIN = 3;
const RECORDS_MIN = 3;
/** A field is missed only where the others nearly always have it. */
const USUAL_SHARE = 0.9;

export interface Trait {
  /** `type`: the field's JSON type is `value`. `missing`: there is no such field. */
  kind: 'field' | 'type' | 'missing' | 'header' | 'key' | 'topic' | 'partition' | 'version';
  /** A field's path, such as `items[].sku`, or a header's name. */
  name: string;
  value: string;
}

export interface CommonTrait extends Trait {
  /** How many of the cause's records have it, and how many of the others. */
  count: number;
  amongOthers: number;
}

export interface CommonTraits {
  /** How many of the cause's records were looked at, and how many of the others. */
  of: number;
  ofOthers: number;
  isSample: boolean;
  /** The most telling first. */
  traits: CommonTrait[];
}

/** Such as `currency = CHF`. It reads well after "911 of 911 have". */
export function describeTrait({ kind, name, value }: Trait): string {
  if (kind === 'field') return `${name} = ${value}`;
  if (kind === 'type') return `${name} as ${value}`;
  if (kind === 'missing') return `no ${name}`;
  return kind === 'header' ? `header ${name} = ${value}` : `${kind} ${value}`;
}

function typeOf(value: unknown): string {
  if (value === null) return 'null';
  if (typeof value === 'object') return Array.isArray(value) ? 'an array' : 'an object';
  return `a ${typeof value === 'bigint' ? 'number' : typeof value}`;
}

/** Text that would pass for another type, or hide its spaces, is quoted. */
function spelled(value: unknown): string {
  const isBare = typeof value !== 'string' || /^(?!true$|false$|null$)\p{L}[\p{L}\p{N}_./@:-]*$/u.test(value);
  return isBare ? String(value) : JSON.stringify(value);
}

function* fieldTraits(root: unknown): Iterable<Trait> {
  const fields: [path: string, value: unknown][] = [['', root]];
  for (const [name, value] of fields) {
    const isNested = typeof value === 'object' && value !== null;
    if (name !== '') yield { kind: 'type', name, value: typeOf(value) };
    if (name !== '' && !isNested) yield { kind: 'field', name, value: spelled(value) };
    if (!isNested) continue;
    for (const [step, inner] of Object.entries(value).slice(0, FIELDS_MAX - fields.length + 1)) {
      fields.push([Array.isArray(value) ? `${name}[]` : name ? `${name}.${step}` : step, inner]);
    }
  }
}

const parseJson = jsonParser();

function jsonOf(base64: string | null): unknown {
  try {
    return base64 === null ? null : parseJson(toBytes(base64) as Buffer);
  } catch {
    return null;
  }
}

function textOf(base64: string | null): string | null {
  return base64 === null ? null : strictUtf8(toBytes(base64) as Buffer);
}

function* traitsOf({ source, function_version }: Envelope, decoded: unknown): Iterable<Trait> {
  yield* fieldTraits(decoded ?? jsonOf(source.value));
  for (const { name, value } of source.headers.slice(0, FIELDS_MAX)) {
    const text = textOf(value);
    if (text !== null) yield { kind: 'header', name, value: spelled(text) };
  }
  const key = textOf(source.key);
  if (key !== null) yield { kind: 'key', name: '', value: spelled(key) };
  yield { kind: 'topic', name: '', value: source.topic };
  yield { kind: 'partition', name: '', value: String(source.partition) };
  if (function_version) yield { kind: 'version', name: '', value: String(function_version) };
}

/** The number in an id's first eight digits. Ids are hashes, so it is as good as random, and the same in every run. */
export const idNumber = (id: string): number => Number.parseInt(id.slice(0, 8), 16);

/** The cause's own records, and the others. */
export type Side = 'own' | 'others';
type Counts = Record<Side, number>;

const subjectOf = ({ kind, name }: Trait): string =>
  `${kind === 'type' || kind === 'missing' ? 'field' : kind} ${name}`;

/** A type says more than one value of it, a missing parent more than its fields, and what the error quotes more than the rest. */
function rankAmongEquals({ kind, name, value }: Trait, message: string): number {
  if (kind === 'type') return 3;
  if (kind === 'missing') return 2 + 1 / name.length;
  return value.length > 1 && message.includes(value) ? 2 : Number(kind === 'field');
}

/** Takes records in any order. Callers ask `wants` first, so that they read no more than the sample. */
export class TraitTally {
  readonly #totals: Counts;
  readonly #hidden: string | undefined;
  readonly #seen: Counts = { own: 0, others: 0 };
  readonly #traits = new Map<string, { trait: Trait } & Counts>();
  /** The different error messages of the cause. */
  readonly #messages = new Set<string>();

  /** `totals` counts the window's records. A value that holds `hidden`, as a mask writes it, is never told. */
  constructor(totals: Counts, hidden?: string) {
    this.#totals = totals;
    this.#hidden = hidden;
  }

  wants(side: Side, id: number): boolean {
    return id / 2 ** 32 < TRAIT_SAMPLE / this.#totals[side];
  }

  /** `decoded` is the value as JSON, where a format other than JSON reads it. */
  add(side: Side, envelope: Envelope, decoded?: unknown): void {
    this.#seen[side]++;
    if (side === 'own') this.#messages.add(envelope.error_message.slice(0, MESSAGE_MAX_CHARS));
    const counted = new Set<string>();
    const count = (trait: Trait): void => {
      const key = JSON.stringify([trait.kind, trait.name, trait.value]);
      if (counted.has(key)) return;
      counted.add(key);
      const entry = this.#traits.get(key) ?? { trait, own: 0, others: 0 };
      entry[side]++;
      this.#traits.set(key, entry);
    };
    for (const trait of traitsOf(envelope, decoded)) {
      // Until `common` turns it round, this counts the records that do have the field.
      if (trait.kind === 'type') count({ kind: 'missing', name: trait.name, value: '' });
      const isHidden = this.#hidden !== undefined && trait.value.includes(this.#hidden);
      if (!isHidden && trait.value.length <= VALUE_MAX_CHARS) count(trait);
    }
  }

  common(): CommonTraits {
    const { own: of, others: ofOthers } = this.#seen;
    const lead = ({ count, amongOthers }: CommonTrait): number => count / of - amongOthers / (ofOthers || 1);
    const messages = [...this.#messages].join('\n');
    const rank = (trait: Trait): number => rankAmongEquals(trait, messages);
    const ranked = this.#candidates()
      .filter((trait) => of >= RECORDS_MIN && this.#standsOut(trait))
      .sort(
        (a, b) => lead(b) - lead(a) || rank(b) - rank(a) || describeTrait(a).localeCompare(describeTrait(b)),
      );
    const traits: CommonTrait[] = [];
    for (const trait of ranked) {
      const isImpliedBy = (told: Trait): boolean =>
        subjectOf(told) === subjectOf(trait) ||
        (told.kind === 'missing' && ['.', '['].some((step) => trait.name.startsWith(told.name + step)));
      if (traits.length < TRAITS_SHOWN && !traits.some(isImpliedBy)) traits.push(trait);
    }
    const isSample = Math.max(this.#totals.own, this.#totals.others) > TRAIT_SAMPLE;
    return { of, ofOthers, isSample, traits };
  }

  #candidates(): CommonTrait[] {
    const { own: of, others: ofOthers } = this.#seen;
    const all = [...this.#traits.values()];
    // Records that are not JSON lack every field, which their error says better.
    const hasFields = all.some(({ trait, own }) => trait.kind === 'missing' && own >= SHARE_MIN * of);
    return all.flatMap(({ trait, own, others }) => {
      // With nothing to compare with, a field's type and the topic are no news.
      if (ofOthers === 0 && (trait.kind === 'type' || trait.kind === 'topic')) return [];
      if (trait.kind !== 'missing') return { ...trait, count: own, amongOthers: others };
      const isUsual = hasFields && others > 0 && others >= USUAL_SHARE * ofOthers;
      return isUsual ? { ...trait, count: of - own, amongOthers: ofOthers - others } : [];
    });
  }

  #standsOut({ count, amongOthers }: CommonTrait): boolean {
    const { own: of, others: ofOthers } = this.#seen;
    if (count < SHARE_MIN * of) return false;
    if (ofOthers === 0) return true;
    if (amongOthers > OTHERS_SHARE_MAX * ofOthers) return false;
    const lead = count / of - amongOthers / ofOthers;
    const share = (count + amongOthers) / (of + ofOthers);
    const standardError = Math.sqrt(share * (1 - share) * (1 / of + 1 / ofOthers));
    return lead >= LEAD_MIN && lead >= SIGNIFICANCE_MIN * standardError;
  }
}
