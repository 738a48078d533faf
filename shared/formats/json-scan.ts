/**
 * Checks JSON's grammar without building anything. `JSON.parse` cannot say which integers it has rounded, and its
 * messages hold payload text and differ between versions of Node.
 */
import { JsonParseError } from '../failure/errors.js';
import { MAX_DEPTH, MAX_NUMBER_DIGITS, MAX_VALUES } from './limits.js';
import { plainlyNot } from './sniff.js';
import { quotedByte } from './wording.js';

/** A number that `JSON.parse` may round, and the bytes that spell it. */
export interface LargeNumber {
  start: number;
  end: number;
  value: bigint | number | string;
}

/** Says of a long number with a fraction whether its text is to stand in place of a double. */
export type KeepDigits = (literal: string) => boolean;

const PLAIN_DECIMAL = /^-?(\d+)\.(\d+)$/;

/** True for a decimal with no exponent whose whole digits a double would change, or that no double has room for. */
export function outgrowsDouble(literal: string): boolean {
  const [, whole, fraction = ''] = PLAIN_DECIMAL.exec(literal) ?? [];
  if (whole === undefined || whole.length > MAX_NUMBER_DIGITS) return false;
  const near = Math.abs(Number(literal));
  if (near <= Number.MAX_SAFE_INTEGER) return Math.trunc(near) !== Number(whole);
  if (near === Number.POSITIVE_INFINITY || /[1-9]/.test(fraction)) return true;
  // A double this large is printed either with all of its digits, or with the fewest that identify it and zeros.
  const fewest = near.toExponential().replace(/\.|e.*/g, '');
  return BigInt(near) !== BigInt(whole) && fewest !== whole.replace(/0+$/, '');
}

const code = (character: string): number => character.charCodeAt(0);
const QUOTE = code('"');
const BACKSLASH = code('\\');
const COMMA = code(',');
const COLON = code(':');
const MINUS = code('-');
const PLUS = code('+');
const DOT = code('.');
const ZERO = code('0');
const SPACE = code(' ');
const OPEN_ARRAY = code('[');
const CLOSE_ARRAY = code(']');
const OPEN_OBJECT = code('{');
const CLOSE_OBJECT = code('}');
const END = -1;

const LITERALS = new Map(['true', 'false', 'null'].map((word) => [code(word), word]));
const SHORT_ESCAPES = new Set([...'"\\/bfnrt'].map(code));
const HEX_DIGITS = new Set([...'0123456789abcdefABCDEF'].map(code));
/** Every integer of up to this many digits is exact as a double. */
const SAFE_DIGITS = 15;

const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9;

class Scanner {
  readonly large: LargeNumber[] = [];
  private values = 0;

  constructor(
    private readonly bytes: Buffer,
    private at: number,
    private readonly keepDigits: KeepDigits,
  ) {}

  document(): void {
    if (this.next() === END) this.refuse('Expected JSON, and the value is empty');
    this.value(0);
    const extra = this.next();
    if (extra === OPEN_OBJECT || extra === OPEN_ARRAY) {
      this.refuse(`Expected one JSON value, and a second begins at byte ${this.at}`);
    }
    if (extra !== END) this.expected('the end of the JSON');
  }

  *items(): Generator<[start: number, end: number]> {
    do {
      this.at++;
      if (this.next() === CLOSE_ARRAY) return;
      const start = this.at;
      this.value(1);
      yield [start, this.at];
    } while (this.next() === COMMA);
  }

  private refuse(message: string): never {
    throw new JsonParseError(plainlyNot('JSON', this.bytes, 'json') ?? message, {
      location: { byte: this.at },
    });
  }

  private expected(what: string): never {
    const found = this.bytes[this.at];
    // Where the cut fell is chance, so every cut has the same message.
    if (found === undefined) this.refuse(`The JSON is cut off at byte ${this.at}`);
    this.refuse(`Expected ${what} at byte ${this.at}, found ${quotedByte(found)}`);
  }

  private peek(): number {
    return this.at < this.bytes.length ? (this.bytes[this.at] as number) : END;
  }

  /** Skips white space and gives the byte after it. */
  private next(): number {
    for (; ; this.at++) {
      const byte = this.peek();
      if (byte > SPACE || (byte !== SPACE && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) return byte;
    }
  }

  private value(depth: number): void {
    const first = this.next();
    if (++this.values > MAX_VALUES)
      this.refuse(`The JSON holds over ${MAX_VALUES} values by byte ${this.at}`);
    if (first === QUOTE) this.string();
    else if (first === MINUS || isDigit(first)) this.number();
    else if (first === OPEN_OBJECT) this.members(CLOSE_OBJECT, depth + 1);
    else if (first === OPEN_ARRAY) this.members(CLOSE_ARRAY, depth + 1);
    else this.literal(LITERALS.get(first));
  }

  private members(close: number, depth: number): void {
    if (depth > MAX_DEPTH) this.refuse(`The JSON nests deeper than ${MAX_DEPTH} levels at byte ${this.at}`);
    this.at++;
    if (this.next() !== close) {
      for (;;) {
        if (close === CLOSE_OBJECT) this.name();
        this.value(depth);
        if (this.next() !== COMMA) break;
        this.at++;
        if (this.next() === close) this.refuse(`JSON allows no trailing comma, before byte ${this.at}`);
      }
      if (this.peek() !== close)
        this.expected(`a comma or a closing ${close === CLOSE_ARRAY ? 'bracket' : 'brace'}`);
    }
    this.at++;
  }

  private name(): void {
    if (this.next() !== QUOTE) this.expected('a property name in double quotes');
    this.string();
    if (this.next() !== COLON) this.expected('a colon');
    this.at++;
  }

  private literal(word: string | undefined): void {
    if (word === undefined) this.expected('a JSON value');
    const start = this.at;
    while (this.at - start < word.length && this.peek() === word.charCodeAt(this.at - start)) this.at++;
    if (this.at - start === word.length) return;
    if (this.peek() !== END) this.at = start;
    this.expected('a JSON value');
  }

  private string(): void {
    const { bytes } = this;
    for (let at = this.at + 1; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      if (byte > QUOTE && byte !== BACKSLASH) continue;
      this.at = at + 1;
      if (byte === QUOTE) return;
      if (byte === BACKSLASH) at = this.escape();
      else if (byte < SPACE) {
        this.at = at;
        this.expected('an escape for the control character in a string');
      }
    }
    this.at = bytes.length;
    this.expected('a closing quote');
  }

  /** Gives the position of the escape's last byte. */
  private escape(): number {
    if (SHORT_ESCAPES.has(this.peek())) return this.at;
    if (this.peek() !== code('u')) this.expected('a valid escape after the backslash');
    for (let digits = 0; digits < 4; digits++) {
      this.at++;
      if (!HEX_DIGITS.has(this.peek())) this.expected('four hex digits in the escape');
    }
    return this.at;
  }

  private digits(): number {
    const start = this.at;
    while (isDigit(this.peek())) this.at++;
    if (this.at === start) this.expected('a digit');
    return this.at - start;
  }

  private number(): void {
    const start = this.at;
    if (this.peek() === MINUS) this.at++;
    const leadingZero = this.peek() === ZERO;
    const wholeDigits = this.digits();
    if (leadingZero && wholeDigits > 1) {
      this.at = start;
      this.refuse(`JSON allows no leading zero in the number at byte ${start}`);
    }
    const wholeEnd = this.at;
    if (this.peek() === DOT) {
      this.at++;
      this.digits();
    }
    const hasExponent = (this.peek() | 0x20) === code('e');
    if (hasExponent) {
      this.at++;
      if (this.peek() === PLUS || this.peek() === MINUS) this.at++;
      this.digits();
    }
    if (this.at > wholeEnd && this.at - start > SAFE_DIGITS) {
      const value = this.bytes.toString('latin1', start, this.at);
      if (this.keepDigits(value)) return void this.large.push({ start, end: this.at, value });
    }
    if (hasExponent || wholeDigits > SAFE_DIGITS)
      this.noteIfLarge(start, this.at === wholeEnd ? wholeDigits : null);
  }

  private noteIfLarge(start: number, integerDigits: number | null): void {
    const end = this.at;
    const literal = this.bytes.toString('latin1', start, end);
    const rounded = Number(literal);
    if (Math.abs(rounded) <= Number.MAX_SAFE_INTEGER) return;
    if (integerDigits === null ? !Number.isFinite(rounded) : integerDigits > MAX_NUMBER_DIGITS) {
      this.at = start;
      const bound =
        integerDigits === null ? 'is too large for a double' : `has over ${MAX_NUMBER_DIGITS} digits`;
      this.refuse(`The number at byte ${start} ${bound}`);
    }
    this.large.push({ start, end, value: integerDigits === null ? rounded : BigInt(literal) });
  }
}

/** Gives the large numbers in order, or throws a `JsonParseError` that says where the JSON goes wrong. */
export function scanJson(
  bytes: Buffer,
  start: number,
  keepDigits: KeepDigits = outgrowsDouble,
): LargeNumber[] {
  const scanner = new Scanner(bytes, start, keepDigits);
  scanner.document();
  return scanner.large;
}

/** Where each item lies in bytes that begin with a valid JSON array. */
export function arrayItems(bytes: Buffer): Iterable<[start: number, end: number]> {
  return new Scanner(bytes, 0, () => false).items();
}
