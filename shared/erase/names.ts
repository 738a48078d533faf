/** Tells a person's name, id or address from a longer one that contains it. */
import { isPlainText, type Reading, type Readings, readBytes, readText } from '../archive/readings.js';
import { folded, isWorthSearching, patternOf, UNSPACED } from '../archive/search.js';

export type Match =
  | { kind: 'whole' }
  /** `reason` follows the name of the part that was searched. */
  | { kind: 'unsearched'; reason: string }
  /** `word` is the longer one. */
  | { kind: 'near'; word: string };

const WHOLE: Match = { kind: 'whole' };
const RANKS: readonly Match['kind'][] = ['whole', 'unsearched', 'near'];

/** What makes a match part of something longer: `joann`, `mary-ann`, `o'brien`, `ann@`, `.com.au`. Not `Ann's`. */
const WORD_BEFORE = /[\p{L}\p{N}\p{M}_](?:[.@'’-]{1,2})?$/u;
const ADDRESS_BEFORE = /[\p{L}\p{N}_]\+$/u;
const WORD_AFTER = /^(?!['’]s\b)(?:[.@'’-]{1,2})?[\p{L}\p{N}\p{M}_]|^\+[\w.+-]*@/u;
const WORD_CHARS = String.raw`[\p{L}\p{N}\p{M}_.@'’+-]*`;
const [WORD_START, WORD_END] = [new RegExp(`${WORD_CHARS}$`, 'u'), new RegExp(`^${WORD_CHARS}`, 'u')];
const CONTEXT_CHARS = 40;
/** The surname Price is also the name of a field in everyone's records. An id or an address as a name is data. */
const COULD_NAME_A_FIELD = /^[\p{L}_-]+$/u;
const NEEDS_FORMAT = 'Add --handler or --registry';

export function strongest(matches: readonly (Match | undefined)[]): Match | undefined {
  return RANKS.map((kind) => matches.find((match) => match?.kind === kind)).find(Boolean);
}

/** The bytes by which binary formats write this number or UUID. */
function binarySpellings(text: string): Buffer[] {
  if (/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(text))
    return [Buffer.from(text.replaceAll('-', ''), 'hex')];
  if (!/^\d+$/.test(text)) return [];
  const digits = (number: bigint, base: bigint): number[] =>
    number < base ? [Number(number)] : [Number(number % base), ...digits(number / base, base)];
  const varint = (number: bigint): number[] =>
    digits(number, 128n).map((digit, at, { length }) => (at < length - 1 ? digit + 128 : digit));
  const number = BigInt(text);
  const fixed = [digits(number, 256n), [...new Uint8Array(Float64Array.of(Number(number)).buffer)]];
  return [varint(number), varint(number * 2n), ...fixed, ...fixed.map((bytes) => bytes.toReversed())].map(
    (bytes) => Buffer.from(bytes),
  );
}

/** Each run of text that follows its own length, as Protobuf or Avro would write it. Some only look so. */
function* prefixedStrings(bytes: Buffer): Iterable<{ text: string; at: number }> {
  for (let at = 1, textEnd = 0; at < bytes.length; at++) {
    const isText = (byte = 0): boolean => byte >= 0x20 || byte === 0x09 || byte === 0x0a || byte === 0x0d;
    for (textEnd = Math.max(textEnd, at); isText(bytes[textEnd]); ) textEnd++;
    const [low, high] = [bytes[at - 2] ?? 0, bytes[at - 1] as number];
    const prefixes = high > 0x7f ? [] : low > 0x7f ? [high, (low & 0x7f) + high * 128] : [high];
    for (const length of prefixes.flatMap((prefix) => [prefix, prefix / 2])) {
      const string = bytes.subarray(at, at + length);
      if (length > 0 && Number.isInteger(length) && at + length <= textEnd && isPlainText(string))
        yield { text: string.toString(), at };
    }
  }
}

class Name {
  readonly #text: string;
  readonly #pattern: RegExp;
  readonly #binarySpellings: Buffer[];

  constructor(
    text: string,
    private readonly partial: boolean,
  ) {
    this.#text = folded(text);
    this.#pattern = new RegExp(patternOf(text), 'g');
    this.#binarySpellings = binarySpellings(this.#text);
  }

  inReading(reading: Reading): Match | undefined {
    if (!isWorthSearching(reading, this.#text)) return undefined;
    const { spellings, binary } = reading;
    const match = spellings.reduce<Match | undefined>(
      (found, text) => found ?? this.#inText(text),
      undefined,
    );
    if (!binary || match?.kind === 'whole') return match;
    const asBytes = this.#binarySpellings.find((bytes) => binary.includes(bytes));
    // Sixteen bytes are no coincidence, and the three of a number may be.
    if (asBytes?.length === 16) return WHOLE;
    if (asBytes && !reading.isGuess)
      return { kind: 'unsearched', reason: `is binary, and may hold that number. ${NEEDS_FORMAT}` };
    return match && (this.#inStringsOf(binary) ?? match);
  }

  #inText(text: string): Match | undefined {
    // A name in another script ends where one without spaces begins.
    const place = folded(this.#text.search(UNSPACED) < 0 ? text.replace(UNSPACED, ' ') : text);
    let near: Match | undefined;
    for (const { 0: found, index } of place.matchAll(this.#pattern)) {
      const before = place.slice(Math.max(0, index - CONTEXT_CHARS), index);
      const after = place.slice(index + found.length, index + found.length + CONTEXT_CHARS);
      const isPart =
        WORD_BEFORE.test(before) ||
        WORD_AFTER.test(after) ||
        (found.includes('@') && ADDRESS_BEFORE.test(before));
      const isFieldName = COULD_NAME_A_FIELD.test(found) && (/^"\s*:/.test(after) || /<\/?$/.test(before));
      if (this.partial || (!isPart && !isFieldName)) return WHOLE;
      near ??= { kind: 'near', word: `${WORD_START.exec(before)}${found}${WORD_END.exec(after)}` };
    }
    return near;
  }

  /** In a binary format the bytes around a string may be letters, which makes a whole match look like a part. */
  #inStringsOf(binary: Buffer): Match | undefined {
    const strings = [...prefixedStrings(binary)].map((string) => ({
      ...string,
      match: this.#inText(string.text),
    }));
    const longer = strings.filter(({ match }) => match?.kind === 'near');
    // A space or a quote before the text may equal its length by chance, and Avro's 4 is Protobuf's 8.
    const isInDoubt = (at: number): boolean =>
      longer.some((other) => other.at === at || /[\s!-/:-@]/.test(binary.toString('latin1', at - 1, at)));
    if (strings.some(({ text, at }) => folded(text) === this.#text && !isInDoubt(at))) return WHOLE;
    return strings.some(({ match }) => match?.kind === 'whole')
      ? {
          kind: 'unsearched',
          reason: `is binary, and holds that text, perhaps in a longer word. ${NEEDS_FORMAT}`,
        }
      : undefined;
  }

  asFieldName(name: string): Match | undefined {
    const match = this.#inText(name);
    return match && !this.partial && COULD_NAME_A_FIELD.test(this.#text)
      ? { kind: 'near', word: name }
      : match;
  }
}

/** The texts of `--search`, any of which names the person. With `partial`, so does a longer word that contains one. */
export class Names {
  readonly #names: Name[];

  constructor(texts: readonly string[], partial = false) {
    this.#names = texts.map((text) => new Name(text, partial));
  }

  inText(text: string): Match | undefined {
    return this.#in(readText(text));
  }

  inBytes(bytes: Buffer): Match | undefined {
    return this.#in(readBytes(bytes));
  }

  /** A header may be named with its value, as `name: value`. */
  inHeader(name: string, value: Buffer): Match | undefined {
    return this.inBytes(value) ?? strongest(this.#names.map((one) => one.asFieldName(`${name}: ${value}`)));
  }

  #in({ readings, problem }: Readings): Match | undefined {
    const matches = readings.flatMap((reading) => this.#names.map((name) => name.inReading(reading)));
    return strongest([...matches, problem ? { kind: 'unsearched', reason: problem } : undefined]);
  }
}
