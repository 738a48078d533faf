/** Reads what Avro, Protobuf and Kafka's record batches have in common. No length or count is trusted, and no value is rounded. */
import { MAX_DEPTH, MAX_VALUES } from '../limits.js';
import { firstInvalidByte, strictUtf8 } from '../utf8.js';
import { Fault } from './fault.js';

/** Nulls, empty records and default fields take no bytes, so a short record gets a share of `MAX_VALUES`. */
const MAX_VALUES_PER_BYTE = 1000;
/** A Buffer takes as much memory as this many other values. */
const BUFFER_COST = 4;
/** Binary records up to this size cut their strings from one shared string, which each of them may keep alive. */
const SHARED_TEXT_MAX_BYTES = 4096;

/** A number where that is exact, else a bigint. */
export type Integer = number | bigint;

const WORD = 2 ** 32;
/** Even an empty record has default fields. */
const FREE_BYTES = 10;

export function joinWords(high: number, low: number): Integer {
  const value = high * WORD + (low >>> 0);
  return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? value : (BigInt(high) << 32n) + BigInt(low >>> 0);
}

export function exactInteger(value: bigint): Integer {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

export class Cursor {
  /** Protobuf moves this in for the length of a nested message. */
  end: number;
  /** The upper 32 bits of the varint that was read last. */
  private high = 0;
  private depth = 0;
  private latin1: string | null = null;

  constructor(
    readonly bytes: Buffer,
    public at = 0,
    /** How many more values the record may hold. */
    public budget = Math.min(MAX_VALUES, (bytes.length + FREE_BYTES) * MAX_VALUES_PER_BYTE),
  ) {
    this.end = bytes.length;
  }

  fail(problem: string, byte = this.at): never {
    throw new Fault(problem, byte);
  }

  private cutOff(): never {
    this.fail('The value is cut off, or was written with another schema: it ends', this.end);
  }

  spend(values: number): void {
    if (values > this.budget) this.fail('The value claims more items than a record of its size may hold');
    this.budget -= values;
  }

  enter(fields: number): void {
    if (++this.depth > MAX_DEPTH) this.fail(`The value nests deeper than ${MAX_DEPTH} levels`);
    this.spend(fields);
  }

  leave(): void {
    this.depth--;
  }

  /** Moves past `length` bytes and gives the position of the first. */
  take(length: number): number {
    const start = this.at;
    if (length < 0) this.fail('Expected a length, found a negative number');
    if (length > this.end - start) this.cutOff();
    this.at = start + length;
    return start;
  }

  /** The lower 32 bits of a varint. */
  private varint(): number {
    if (this.at < this.end) {
      const byte = this.bytes[this.at] as number;
      if (byte < 0x80) {
        this.at++;
        this.high = 0;
        return byte;
      }
    }
    return this.longVarint();
  }

  private longVarint(): number {
    const { bytes, end } = this;
    let low = 0;
    let high = 0;
    for (let at = this.at, shift = 0; at < end; shift += 7) {
      const byte = bytes[at++] as number;
      if (shift === 63 && byte > 1) this.fail('Expected an integer of up to 64 bits');
      if (shift <= 28) low |= (byte & 0x7f) << shift;
      if (shift === 28) high = (byte & 0x7f) >> 4;
      else if (shift > 28) high |= (byte & 0x7f) << (shift - 32);
      if (byte < 0x80) {
        this.at = at;
        this.high = high;
        return low;
      }
    }
    this.cutOff();
  }

  private varint32(): number {
    const start = this.at;
    const low = this.varint();
    if (this.high !== 0) this.fail('Expected an integer of up to 32 bits', start);
    return low;
  }

  uint32(): number {
    return this.varint32() >>> 0;
  }

  /** A negative one is written in 64 bits. */
  int32(): number {
    const start = this.at;
    const low = this.varint();
    if (this.high !== 0 && this.high !== low >> 31) this.fail('Expected an integer of up to 32 bits', start);
    return low;
  }

  sint32(): number {
    const low = this.varint32();
    return (low >>> 1) ^ -(low & 1);
  }

  uint64(): Integer {
    const low = this.varint();
    return joinWords(this.high >>> 0, low);
  }

  int64(): Integer {
    const low = this.varint();
    return joinWords(this.high, low);
  }

  sint64(): Integer {
    const low = this.varint();
    const sign = -(low & 1);
    return joinWords((this.high >>> 1) ^ sign, ((low >>> 1) | (this.high << 31)) ^ sign);
  }

  fixed32(): number {
    return this.sfixed32() >>> 0;
  }

  sfixed32(): number {
    return this.bytes.readInt32LE(this.take(4));
  }

  fixed64(): Integer {
    const low = this.sfixed32();
    return joinWords(this.fixed32(), low);
  }

  sfixed64(): Integer {
    const low = this.sfixed32();
    return joinWords(this.sfixed32(), low);
  }

  float(): number {
    return this.bytes.readFloatLE(this.take(4));
  }

  double(): number {
    return this.bytes.readDoubleLE(this.take(8));
  }

  /** A copy, so that changing it leaves `record.raw` as it came. */
  buffer(length: number): Buffer {
    const start = this.take(length);
    this.spend(BUFFER_COST);
    return Buffer.from(this.bytes.subarray(start, this.at));
  }

  text(length: number): string {
    const start = this.take(length);
    const { bytes, at: end } = this;
    // Each call into Node's decoder costs as much as checking a hundred bytes here, and most text is ASCII.
    if (bytes.length <= SHARED_TEXT_MAX_BYTES) {
      let bits = 0;
      for (let at = start; at < end; at++) bits |= bytes[at] as number;
      if (bits < 0x80) {
        this.latin1 ??= bytes.toString('latin1');
        return this.latin1.slice(start, end);
      }
    }
    return (
      strictUtf8(bytes, start, end) ??
      this.fail('Expected UTF-8 text', start + firstInvalidByte(bytes.subarray(start, end)))
    );
  }
}
