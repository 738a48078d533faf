/** The base-128 integers that Avro and Protobuf share. */
import { isUtf8 } from 'node:buffer';

const MAX_VARINT_BITS = 70n;

export function varint(value: bigint | number): Buffer {
  const bytes: number[] = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest > 0x7fn; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  bytes.push(Number(rest));
  return Buffer.from(bytes);
}

export function utf8Text(bytes: Buffer): string {
  if (!isUtf8(bytes)) throw new RangeError('a string is not UTF-8');
  return bytes.toString();
}

/** Every read throws rather than run past the end, so a false length or count costs nothing. */
export class Cursor {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get atEnd(): boolean {
    return this.#at === this.#bytes.length;
  }

  take(length: bigint | number): Buffer {
    if (length < 0 || length > this.#bytes.length - this.#at) throw new RangeError('it ends too soon');
    const start = this.#at;
    this.#at += Number(length);
    return this.#bytes.subarray(start, this.#at);
  }

  varint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < MAX_VARINT_BITS; shift += 7n) {
      const byte = this.#bytes.readUInt8(this.#at++);
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw new RangeError('an integer is too long');
  }
}
