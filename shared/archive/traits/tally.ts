/** What the records of one cause have in common, and the other records of the window do not. */
import { MASKED } from '../mask/json.js';
import { describeTrait, type Trait } from './traits.js';

/** About this many of the cause's records are looked at, and as many of the others. */
const TRAIT_SAMPLE = 1000;
/** Longer values are free text or bytes, which no one would look for a pattern in. */
const VALUE_MAX_CHARS = 80;
const MESSAGE_MAX_CHARS = 300;
const TRAITS_SHOWN = 5;
/** A trait is told if most of the cause has it, and clearly fewer of the others. What most of them have too is normal. */
const [SHARE_MIN, LEAD_MIN, OTHERS_SHARE_MAX] = [0.6, 0.4, 0.5];
/** Standard errors by which the lead must exceed chance, so that three records in one partition prove nothing. */
const SIGNIFICANCE_MIN = 3;
export const RECORDS_MIN = 3;
/** A field is missed only where the others nearly always have it. */
const USUAL_SHARE = 0.9;

export interface CommonTrait extends Trait {
  /** Such as `currency = CHF`. */
  text: string;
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

/** The number in an id's first eight digits. Ids are hashes, so it is as good as random, and the same in every run. */
export const idNumber = (id: string): number => Number.parseInt(id.slice(0, 8), 16);

/** The cause's own records, and the others. */
export type Side = 'own' | 'others';
type Counts = Record<Side, number>;

const subjectOf = ({ kind, name }: Trait): string =>
  `${kind === 'type' || kind === 'missing' ? 'field' : kind} ${name}`;

const keyOf = ({ kind, name, value }: Trait): string => JSON.stringify([kind, name, value]);
const absenceOf = (name: string): Trait => ({ kind: 'missing', name, value: '' });

/** Takes records in any order. Callers ask `wants` first, so that they read no more than the sample. */
export class TraitTally {
  readonly #totals: Counts;
  readonly #seen: Counts = { own: 0, others: 0 };
  readonly #traits = new Map<string, { trait: Trait } & Counts>();
  /** How often the cause's records have each error message. */
  readonly messages = new Map<string, number>();

  /** `totals` counts the window's records. */
  constructor(totals: Counts) {
    this.#totals = totals;
  }

  wants(side: Side, id: number): boolean {
    return id / 2 ** 32 < TRAIT_SAMPLE / this.#totals[side];
  }

  add(side: Side, traits: readonly Trait[], errorMessage: string): void {
    this.#seen[side]++;
    const message = errorMessage.slice(0, MESSAGE_MAX_CHARS);
    if (side === 'own') this.messages.set(message, (this.messages.get(message) ?? 0) + 1);
    const counted = new Set<string>();
    const count = (trait: Trait): void => {
      const key = keyOf(trait);
      if (counted.has(key)) return;
      counted.add(key);
      const entry = this.#traits.get(key) ?? { trait, own: 0, others: 0 };
      entry[side]++;
      this.#traits.set(key, entry);
    };
    for (const trait of traits) {
      // Until `common` turns it round, this counts the records that do have the field.
      if (trait.kind === 'type') count(absenceOf(trait.name));
      if (!trait.value.includes(MASKED) && trait.value.length <= VALUE_MAX_CHARS) count(trait);
    }
  }

  common(): CommonTraits {
    const { own: of, others: ofOthers } = this.#seen;
    const lead = ({ count, amongOthers }: CommonTrait): number => count / of - amongOthers / (ofOthers || 1);
    const messages = [...this.messages.keys()].join('\n');
    const rank = (trait: Trait): number => this.#rankAmongEquals(trait, messages);
    const ranked = this.#candidates()
      .filter((trait) => of >= RECORDS_MIN && this.#standsOut(trait))
      .sort((a, b) => lead(b) - lead(a) || rank(b) - rank(a) || a.text.localeCompare(b.text));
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

  #rankAmongEquals({ kind, name, value }: Trait, messages: string): number {
    // Where the others have the field in another type, the type says more than any one value.
    if (kind === 'type') return this.#traits.get(keyOf(absenceOf(name)))?.others ? 3 : 0;
    // A missing parent says more than its missing fields.
    if (kind === 'missing') return 2 + 1 / name.length;
    const isQuotedByError = value.length > 1 && messages.includes(value);
    return isQuotedByError ? 2 : Number(kind === 'field');
  }

  #candidates(): CommonTrait[] {
    const { own: of, others: ofOthers } = this.#seen;
    const all = [...this.#traits.values()];
    // Records that are not JSON lack every field, which their error says better.
    const hasFields = all.some(({ trait, own }) => trait.kind === 'missing' && own >= SHARE_MIN * of);
    return all.flatMap(({ trait, own, others }) => {
      const text = describeTrait(trait);
      // With nothing to compare with, a field's type and the topic are no news.
      if (ofOthers === 0 && (trait.kind === 'type' || trait.kind === 'topic')) return [];
      if (trait.kind !== 'missing') return { ...trait, text, count: own, amongOthers: others };
      const isUsual = hasFields && others > 0 && others >= USUAL_SHARE * ofOthers;
      return isUsual ? { ...trait, text, count: of - own, amongOthers: ofOthers - others } : [];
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
