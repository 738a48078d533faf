/** The texts that some bytes hold, under whatever compression, container, character set and escaping. */
import { isUtf8 } from 'node:buffer';
import { windows1252fromString } from '@exodus/bytes/single-byte.js';
import { decodeHTMLStrict } from 'entities/decode';
import { messageOf } from '../base/dlq-error.js';
import { MIB } from '../base/limits.js';
import { Fault } from '../formats/binary/fault.js';
import { sniff } from '../formats/sniff.js';
import { strictUtf8 } from '../formats/utf8.js';
import { embeddedStreams, unpack, unpackHeaderless } from './unpack.js';

/** For one key, value or header, with all that is nested in it. */
const UNPACKED_MAX_BYTES = 64 * MIB;
const NESTED_MAX_DEPTH = 8;
/** JSON inside a JSON string, as Debezium's MongoDB connector writes it, is escaped twice, and so is a URL in a URL. */
const ESCAPE_LEVELS = 3;
/** Two fifths of random bytes are not UTF-8. A UUID or a hash is as random, and no longer than this. */
const [RANDOM_SHARE, HASH_MAX_BYTES] = [0.25, 32];
/** Half of random bytes are not ASCII. So many, with so few of those, were base64 or hex indeed. */
const [NO_GUESS_MIN_BYTES, NO_GUESS_MAX_SHARE] = [12, 1 / 8];
/** Nobody compresses less, and trying every long word would be slow. */
const COMPRESSED_MIN_BYTES = 24;
const VARINT_MAX_BYTES = 10;

const CONTROL = /[^\P{Cc}\t\n\r\x80-\x9f]/u;
const JSON_ESCAPE = /\\(?:u[0-9a-fA-F]{4}|["\\/bfnrt])/g;
const PERCENT_ESCAPES = /(?:%[0-9a-fA-F]{2})+/g;
/** Quoted-printable: a soft line break, or bytes that are not ASCII. */
const MAIL_ESCAPES = /=\r?\n|(?:=[89A-F][0-9A-F]){2,}/g;
/** One character of UTF-8 that was once read as Windows-1252, as in `MÃ¼ller`. */
const MISREAD_UTF8 = /[\xc2-\xf4][\x81\x8d\x8f\x90\x9d\xa0-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]{1,3}/g;
/** MIME and PEM break their lines. */
const BASE64_RUN = /(?<![\w+/-])(?:(?:[\w+/-]{64,76}\r?\n)+[\w+/-]*|[\w+/-]{12,}|[\w+/-]{4}[\w+/=-]{4,7})/g;
const CAMEL_CASE = /^[A-Za-z][a-z]+(?:[A-Z][a-z]+)+$/;
const URL_PATH = /:\/\/[^\s"?]+/g;
const HEX_RUN = /\b(?:0?x)?[0-9a-fA-F]{12,}\b/g;
/** As `JSON.stringify` writes a Buffer, and Java a byte array. */
const BYTE_LIST = /\[[-\d,\s]{11,}\]/g;

export interface Reading {
  /** The likeliest first. The others are for a text that only looks escaped, or is in another character set. */
  spellings: string[];
  /** The bytes, where they are a binary format with strings in it, such as Avro or Protobuf. */
  binary?: Buffer;
  /** Binary from what only looks like base64, in which a short text turns up by chance. */
  isGuess?: boolean;
}

export interface Readings {
  readings: Reading[];
  /** Why the readings may not be all, as a phrase that follows the part's name. */
  problem?: string;
}

export const isPlainText = (bytes: Buffer): boolean => isUtf8(bytes) && !CONTROL.test(bytes.toString());

/** Protobuf's first tag is a line break, and a message of long strings has no other byte that is not text. */
function isProtobuf(bytes: Buffer): boolean {
  let at = 0;
  if (bytes[0] !== 0x0a) return false;
  while (at + 1 < bytes.length) at += 2 + (bytes.readUInt8(at) % 8 === 2 ? bytes.readUInt8(at + 1) : 0);
  return at === bytes.length;
}

const isMostlyAscii = (bytes: Buffer): boolean =>
  bytes.length >= NO_GUESS_MIN_BYTES &&
  bytes.reduce((others, byte) => others + (byte >> 7), 0) <= NO_GUESS_MAX_SHARE * bytes.length;

function withoutPercentEscapes(text: string): string {
  const decoded = (escapes: string): string => {
    const bytes = Buffer.from(escapes.replaceAll('%', ''), 'hex');
    return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  };
  // A form escapes "@" and writes "+" for a space. Elsewhere "+" may be part of an address.
  return text.replace(/[^\s"]+/g, (word) =>
    (/%40/.test(word) && !/@|%20/.test(word) ? word.replaceAll('+', ' ') : word).replace(
      PERCENT_ESCAPES,
      decoded,
    ),
  );
}

function unescaped(text: string): string {
  const json = text
    .replace(JSON_ESCAPE, (escaped) => JSON.parse(`"${escaped}"`))
    .replace(
      MAIL_ESCAPES,
      (escapes) => strictUtf8(Buffer.from(escapes.replaceAll('=', ''), 'hex')) ?? escapes,
    )
    .replace(MISREAD_UTF8, (misread) => strictUtf8(Buffer.from(windows1252fromString(misread))) ?? misread);
  return decodeHTMLStrict(json.includes('%') ? withoutPercentEscapes(json) : json);
}

function spellingsOf(text: string): [string, ...string[]] {
  const spellings: [string, ...string[]] = [text];
  while (spellings.length <= ESCAPE_LEVELS && /[\\%&=\xc2-\xf4]/.test(spellings[0])) {
    const next = unescaped(spellings[0]);
    if (next === spellings[0]) break;
    spellings.unshift(next);
  }
  return spellings;
}

class Reader implements Readings {
  readonly readings: Reading[] = [];
  problem?: string;
  #room = UNPACKED_MAX_BYTES;

  text(text: string, depth: number, { spellings = [], binary, isGuess }: Partial<Reading> = {}): this {
    const own = spellingsOf(text);
    this.readings.push({ spellings: [...own, ...spellings], binary, isGuess });
    if (isGuess) return this;
    // A record that wraps another, or a field of bytes, spells them out in one of these ways.
    for (const run of own[0].replace(URL_PATH, (path) => path.replaceAll('/', ' ')).match(BASE64_RUN) ?? [])
      if (/[A-Z]/.test(run) && /[a-z]/.test(run)) this.#base64(run, depth);
    for (const run of own[0].match(HEX_RUN) ?? []) {
      // A long number is no hex, unless it spells digits.
      if (/[a-f]|^(?:3\d)+$/i.test(run))
        this.bytes(Buffer.from(run.replace(/^0?x/, ''), 'hex'), depth + 1, true);
    }
    for (const list of own[0].match(BYTE_LIST) ?? []) {
      const numbers = list.slice(1, -1).split(',').map(Number);
      if (numbers.every((number) => number >= -128 && number < 256))
        this.bytes(Buffer.from(numbers), depth + 1, true);
    }
    return this;
  }

  bytes(bytes: Buffer, depth: number, isGuess = false): this {
    if (depth > NESTED_MAX_DEPTH) this.problem = `is encoded more than ${NESTED_MAX_DEPTH} times over`;
    else if (isPlainText(bytes))
      this.text(bytes.toString(), depth, { binary: isProtobuf(bytes) ? bytes : undefined });
    else if (!this.#unpacked(depth, () => unpack(bytes, this.#room))) this.#notUtf8(bytes, depth, isGuess);
    return this;
  }

  /** The run may begin with something else, as in `token_…`. */
  #base64(run: string, depth: number): void {
    // Nearly every such run is a name in code, and is worth no more than one look.
    if (CAMEL_CASE.test(run) && !isUtf8(Buffer.from(run, 'base64'))) return;
    for (let skipped = 0; skipped < 4; skipped++) {
      const known = this.readings.length;
      this.bytes(Buffer.from(run.slice(skipped), 'base64'), depth + 1, true);
      if (this.readings.slice(known).some(({ isGuess, binary }) => !isGuess && !binary)) return;
    }
  }

  #unpacked(depth: number, open: () => Iterable<Buffer>): boolean {
    let hasParts = false;
    try {
      for (const part of open()) {
        hasParts = true;
        this.#room -= part.length;
        if (this.#room < 0) throw new RangeError(`it holds more than ${UNPACKED_MAX_BYTES / MIB} MiB`);
        this.bytes(part, depth + 1);
      }
      return hasParts;
    } catch (error) {
      this.problem = `cannot be unpacked (${error instanceof Fault ? error.problem : messageOf(error)})`;
      return false;
    }
  }

  #notUtf8(bytes: Buffer, depth: number, mayBeChance: boolean): void {
    const kind = sniff(bytes);
    if (kind === 'utf-16') {
      const isBigEndian = bytes[0] === 0 || bytes[0] === 0xfe;
      this.text(new TextDecoder(isBigEndian ? 'utf-16be' : 'utf-16le').decode(bytes), depth);
    }
    const hasStreams = this.#unpacked(depth, () => embeddedStreams(bytes, this.#room));
    const isKnown = hasStreams || kind === 'confluent' || kind === 'glue' || kind === 'utf-16';
    const mayBeCompressed = !isKnown && (!mayBeChance || bytes.length >= COMPRESSED_MIN_BYTES);
    if (
      mayBeCompressed &&
      this.#unpacked(depth, () => unpackHeaderless(bytes, this.#room).filter(isPlainText))
    )
      return;

    const isGuess = mayBeChance && !isMostlyAscii(bytes);
    const [utf8, latin1] = [bytes.toString(), bytes.toString('latin1')];
    if (!CONTROL.test(latin1)) {
      const [likely, other] = /[^\p{ASCII}\uFFFD]/u.test(utf8) ? [utf8, latin1] : [latin1, utf8];
      // A key may be one number.
      const binary = bytes.length <= VARINT_MAX_BYTES ? bytes : undefined;
      return void this.text(likely, depth, { spellings: [other], binary, isGuess });
    }
    this.text(utf8, depth, { spellings: [latin1], binary: bytes, isGuess });
    const isRandom = utf8.length - utf8.replaceAll('\uFFFD', '').length > RANDOM_SHARE * bytes.length;
    if (!isKnown && !mayBeChance && isRandom && bytes.length > HASH_MAX_BYTES)
      this.problem ??= 'looks encrypted or compressed';
  }
}

export const readBytes = (bytes: Buffer): Readings => new Reader().bytes(bytes, 0);
export const readText = (text: string): Readings => new Reader().text(text, 0);
