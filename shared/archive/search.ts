/** Finds a text in a dead letter, however its bytes spell it. */

import type { Envelope } from '../envelope/envelope.js';
import { placeName } from '../record/place.js';
import { type Payload, toBytes } from '../record/source.js';
import { ID_PREFIX_MIN_CHARS } from './limits.js';
import { type Reading, type Readings, readBytes, readText } from './readings.js';
import { textsOf } from './texts.js';

/** A shorter text would turn up by chance in the bytes of words that only look like base64. */
const IN_GUESSES_MIN_CHARS = 6;
const NOT_ASCII = /\P{ASCII}/u;

/** Text in a script that puts no space after a name. */
export const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}ー]+/gu;

/** Letter case and the two Unicode spellings of `ü` make no difference. */
export function folded(text: string): string {
  return (NOT_ASCII.test(text) ? text.normalize() : text).toLowerCase();
}

/** For folded text. Space around JSON's punctuation makes no difference, and a form writes a space as `+`. */
export function patternOf(text: string): string {
  const literal = (part: string): string => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return folded(text)
    .split(/\s*([:,{}[\]])\s*/)
    .filter(Boolean)
    .map((part) => literal(part).replace(/\s+/g, '[\\s+]+'))
    .join('\\s*');
}

export const isWorthSearching = ({ isGuess }: Reading, text: string): boolean =>
  !isGuess || text.length >= IN_GUESSES_MIN_CHARS;

/** Looks for any of several texts, also as part of a word. */
export class Search {
  readonly #wanted: { text: string; pattern: RegExp }[];

  constructor(texts: readonly string[]) {
    this.#wanted = texts.map((text) => ({ text: folded(text), pattern: new RegExp(patternOf(text)) }));
  }

  /** `decoded` is the key and value as a format reads them, where there is one. */
  inEnvelope(envelope: Envelope, decoded?: string): boolean {
    const { id, fingerprint, source } = envelope;
    const position = placeName(source).toLowerCase();
    const isNamedBy = ({ text }: { text: string }): boolean =>
      [source.offset, `@${source.offset}`, fingerprint, position].includes(text.replace(' @', '@')) ||
      (text.length >= ID_PREFIX_MIN_CHARS && id.startsWith(text));
    return (
      this.#wanted.some(isNamedBy) ||
      this.#in(readText(describingTexts(envelope).join('\n'))) ||
      this.inPayload(source) ||
      (decoded !== undefined && this.#in(readText(decoded)))
    );
  }

  inPayload({ key, value, headers }: Payload): boolean {
    return (
      this.#inBytes(key) ||
      this.#inBytes(value) ||
      headers.some((header) => this.#inBytes(header.value ?? '', `${header.name}: `))
    );
  }

  #inBytes(base64: string | null, label?: string): boolean {
    const bytes = toBytes(base64);
    return bytes !== null && this.#in(readBytes(bytes), label);
  }

  #in({ readings }: Readings, label = ''): boolean {
    return readings.some((reading) =>
      reading.spellings.some((spelling) => {
        const place = folded(label + spelling);
        return this.#wanted.some(
          ({ text, pattern }) => isWorthSearching(reading, text) && pattern.test(place),
        );
      }),
    );
  }
}

/** All that a dead letter says about its failure. */
function describingTexts(envelope: Envelope): unknown[] {
  return [
    envelope.error_type,
    envelope.tier,
    `${envelope.error_name}: ${envelope.error_message}`,
    envelope.request_id,
    envelope.trace_id,
    envelope.function_version,
    envelope.source.topic,
    ...new Set(textsOf(envelope).map(([, text]) => text)),
  ];
}
