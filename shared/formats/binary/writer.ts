/** Writes what `Cursor` reads. Its methods trust their arguments: `values.ts` checks what users give. */

import { MIB } from '../../base/limits.js';
import { MAX_DEPTH } from '../limits.js';
import { wellFormed } from '../utf8.js';
import type { Integer } from './cursor.js';
import { Fault } from './fault.js';
import { asArray } from './values.js';

/** The buffer that binary values are written in is used again, unless it has grown past this. */
const WRITER_KEPT_BYTES = MIB;

const WORD = 2 ** 32;
const MAX_VARINT_BYTES = 10;
/** Up to this length a loop copies ASCII faster than a call into Node's encoder, and its length takes one byte. */
const SHORT_TEXT = 63;

const lowWord = (value: Integer): number =>
  typeof value === 'number' ? value | 0 : Number(BigInt.asIntN(32, value));
const highWord = (value: Integer): number =>
  typeof value === 'number' ? Math.floor(value / WORD) | 0 : Number(BigInt.asIntN(32, value >> 32n));

/** Avro writes a length as a zigzag varint, and Protobuf as a plain one. */
export type LengthKind = 'sint32' | 'uint32';

export class Writer {
  /** How many bytes are written. Setting it back discards those after it. */
  at = 0;
  depth = 0;
  private bytes = Buffer.allocUnsafeSlow(1024);

  private reserve(length: number): void {
    if (this.at + length <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(this.bytes.length * 2, this.at + length));
    this.bytes.copy(larger, 0, 0, this.at);
    this.bytes = larger;
  }

  enter(): void {
    if (++this.depth > MAX_DEPTH) throw new Fault(`nests deeper than ${MAX_DEPTH} levels, or holds itself`);
  }

  leave(): void {
    this.depth--;
  }

  private varint(lowBits: number, highBits: number): void {
    this.reserve(MAX_VARINT_BYTES);
    const { bytes } = this;
    let low = lowBits;
    let high = highBits;
    while (high !== 0 || (low & ~0x7f) !== 0) {
      bytes[this.at++] = (low & 0x7f) | 0x80;
      low = (low >>> 7) | (high << 25);
      high >>>= 7;
    }
    bytes[this.at++] = low;
  }

  uint32(value: number): void {
    this.varint(value | 0, 0);
  }

  sint32(value: number): void {
    this.varint((value << 1) ^ (value >> 31), 0);
  }

  /** Also for `int32` and `uint64`, which have the same bytes. */
  int64(value: Integer): void {
    this.varint(lowWord(value), highWord(value));
  }

  sint64(value: Integer): void {
    const low = lowWord(value);
    const high = highWord(value);
    const sign = high >> 31;
    this.varint((low << 1) ^ sign, ((high << 1) | (low >>> 31)) ^ sign);
  }

  /** Signed or not. */
  fixed32(value: number): void {
    this.reserve(4);
    this.at = this.bytes.writeInt32LE(value | 0, this.at);
  }

  fixed64(value: Integer): void {
    this.fixed32(lowWord(value));
    this.fixed32(highWord(value));
  }

  float(value: number): void {
    this.reserve(4);
    this.at = this.bytes.writeFloatLE(value, this.at);
  }

  double(value: number): void {
    this.reserve(8);
    this.at = this.bytes.writeDoubleLE(value, this.at);
  }

  /** With no length before them. */
  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.at);
    this.at += bytes.length;
  }

  buffer(bytes: Uint8Array, length: LengthKind): void {
    this[length](bytes.length);
    this.raw(bytes);
  }

  text(text: string, length: LengthKind): void {
    if (text.length <= SHORT_TEXT && this.shortAscii(text, length)) return;
    const size = Buffer.byteLength(text);
    if (size !== text.length) wellFormed(text);
    this[length](size);
    this.reserve(size);
    this.at += this.bytes.write(text, this.at);
  }

  private shortAscii(text: string, length: LengthKind): boolean {
    this.reserve(text.length + 1);
    const { bytes } = this;
    let at = this.at;
    bytes[at++] = length === 'sint32' ? text.length << 1 : text.length;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code >= 0x80) return false;
      bytes[at++] = code;
    }
    this.at = at;
    return true;
  }

  isZeroSince(start: number): boolean {
    for (let at = start; at < this.at; at++) if (this.bytes[at] !== 0) return false;
    return true;
  }

  /** Begins a Protobuf value whose length is not yet known. Gives what `closeLength` takes. */
  openLength(): number {
    this.reserve(1);
    return ++this.at;
  }

  closeLength(start: number): void {
    const length = this.at - start;
    const extra = Math.floor((31 - Math.clz32(length | 1)) / 7);
    this.reserve(extra + MAX_VARINT_BYTES);
    if (extra > 0) this.bytes.copyWithin(start + extra, start, this.at);
    this.at = start - 1;
    this.uint32(length);
    this.at += length;
  }

  /** A copy of what was written. */
  finish(): Buffer {
    const copy = Buffer.allocUnsafe(this.at);
    this.bytes.copy(copy, 0, 0, this.at);
    return copy;
  }
}

export type Write = (writer: Writer, value: unknown) => void;

/** Writes an array's items one after another, with no count. */
export function eachItem(writeItem: Write): Write {
  return (writer, value) => {
    const items = asArray(value);
    let index = 0;
    try {
      for (; index < items.length; index++) writeItem(writer, items[index]);
    } catch (caught) {
      throw Fault.within(caught, index);
    }
  };
}

let spare: Writer | undefined;

/** The bytes that `write` makes of a value, after `prefix`. Throws `ValidationError` where it does not fit. */
export function written(write: Write, value: unknown, prefix?: Uint8Array): Buffer {
  const writer = spare ?? new Writer();
  // A getter of the value may itself encode something.
  spare = undefined;
  try {
    if (prefix) writer.raw(prefix);
    write(writer, value);
    const bytes = writer.finish();
    writer.at = 0;
    if (bytes.length <= WRITER_KEPT_BYTES) spare = writer;
    return bytes;
  } catch (caught) {
    throw Fault.toEncodeError(caught);
  }
}
