/** Knows a record's hidden values, and tells whether another text gives any part of them away. */
import { type Readings, readText } from '../readings.js';
import { UNSPACED } from '../search.js';

/** Shorter words and values are part of others by chance. */
const [WORD_MIN_CHARS, PART_MIN_CHARS] = [3, 4];
/** So many characters in a row are no coincidence. */
const RUN_CHARS = 8;
/** Nor is a whole word of this length inside a hidden value. */
const CUT_WORD_MIN_CHARS = 6;
/** Each character takes memory here. Past this many, nothing of the record counts as clean. */
const HIDDEN_MAX_CHARS = 500_000;
const WORD = /\p{Lu}+(?!\p{Ll})|\p{Lu}?[^\P{L}\p{Lu}]+|\p{N}+/gu;
const LABELLED_ID = /^(\p{L}+)[_:-]?\d+$/u;

/** Without case, accents and punctuation, which a copy may have changed. */
const wordsOf = (text: string): string[] =>
  (text.replace(UNSPACED, ' $& ').normalize('NFKD').replace(/\p{M}/gu, '').match(WORD) ?? []).map((word) =>
    word.toLowerCase(),
  );

function* runsOf(text: string, chars: number): Iterable<string> {
  for (let at = 0; at + chars <= text.length; at++) yield text.slice(at, at + chars);
}

/** Two such characters may be a whole name, anywhere in a sentence. */
const pairsOf = (text: string): string[] =>
  (text.match(UNSPACED) ?? []).flatMap((run) => [...runsOf(run, 2)]);

function hasAny(set: ReadonlySet<string>, texts: Iterable<string>): boolean {
  for (const text of texts) if (set.has(text)) return true;
  return false;
}

const spellingsIn = ({ readings }: Readings): string[] =>
  readings.flatMap(({ spellings, isGuess }) => (isGuess ? [] : spellings));

export class HiddenValues {
  /** Some of them could not be read, so no text can be cleared. */
  isUnknown = false;
  readonly #values = new Set<string>();
  readonly #words = new Set<string>();
  readonly #parts = new Set<string>();
  readonly #runs = new Set<string>();
  readonly #pairs = new Set<string>();
  /** The `order` of `order-17`. */
  readonly #labels = new Set<string>();
  #chars = 0;

  add(readings: Readings): void {
    this.isUnknown ||= readings.problem !== undefined;
    for (const text of spellingsIn(readings)) {
      this.#chars += text.length;
      this.isUnknown ||= this.#chars > HIDDEN_MAX_CHARS;
      if (this.isUnknown) return;
      const words = wordsOf(text);
      const value = words.join('');
      if (value !== '') this.#values.add(value);
      const label = LABELLED_ID.exec(text)?.[1];
      if (label) this.#labels.add(label.toLowerCase());
      for (const word of words) if (word.length >= WORD_MIN_CHARS) this.#words.add(word);
      for (const part of runsOf(value, PART_MIN_CHARS)) this.#parts.add(part);
      for (const pair of pairsOf(text)) this.#pairs.add(pair);
      for (const run of runsOf(value, RUN_CHARS)) this.#runs.add(run);
    }
  }

  /** For the record's other values: one that is, holds or is cut from a hidden value, or shares a word with it. */
  areIn(text: string): boolean {
    if (this.isUnknown || this.#values.size === 0) return this.isUnknown;
    const { readings, problem } = readText(text);
    const givesAway = (spelling: string, isGuess?: boolean): boolean => {
      const words = wordsOf(spelling);
      const value = words.join('');
      if (hasAny(this.#runs, runsOf(value, RUN_CHARS))) return true;
      for (let chars = PART_MIN_CHARS; chars < RUN_CHARS; chars++)
        if (
          hasAny(this.#values, runsOf(value, chars)) ||
          (isGuess && hasAny(this.#words, runsOf(value, chars)))
        )
          return true;
      if (isGuess) return false;
      if (hasAny(this.#pairs, pairsOf(spelling))) return true;
      const pieces = [value, ...words.filter(({ length }) => length >= CUT_WORD_MIN_CHARS)];
      return (
        pieces.some(this.#isCut) || hasAny(this.#values, [value, ...words]) || hasAny(this.#words, words)
      );
    };
    return (
      problem !== undefined ||
      readings.some(({ spellings, isGuess }) => spellings.some((one) => givesAway(one, isGuess)))
    );
  }

  /** A longer piece is found by its runs. */
  #isCut = (piece: string): boolean =>
    piece.length >= PART_MIN_CHARS &&
    piece.length < RUN_CHARS &&
    [...runsOf(piece, PART_MIN_CHARS)].every((part) => this.#parts.has(part));

  /** For the name of a field or a header. `order_id` is no copy of `order-17`. */
  areInName(name: string): boolean {
    if (/\d/.test(name)) return this.areIn(name);
    const withoutLabels = name.replace(WORD, (word) => (this.#labels.has(word.toLowerCase()) ? ' ' : word));
    return this.#words.has(wordsOf(name).join('')) || this.areIn(withoutLabels);
  }

  /** For the place in a stack's frame, whose line numbers and paths would match any short value. */
  areWhollyIn(text: string): boolean {
    return this.isUnknown || hasAny(this.#runs, runsOf(wordsOf(text).join(''), RUN_CHARS));
  }

  /** For a word of an error's text, which may be a copy that is cut or spelled anew, as Mueller for Müller. */
  resemble(word: string): boolean {
    const value = wordsOf(word).join('');
    const decoded = Buffer.from(word, 'base64').toString();
    const runs = [value, [...value].reverse().join('')].flatMap((one) => [...runsOf(one, PART_MIN_CHARS)]);
    return (
      this.areIn(word) ||
      hasAny(this.#parts, runs) ||
      hasAny(this.#values, runsOf(value, WORD_MIN_CHARS)) ||
      (!decoded.includes('\uFFFD') && this.#values.has(wordsOf(decoded).join('')))
    );
  }
}
