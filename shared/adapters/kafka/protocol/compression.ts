import { gunzipSync } from 'node:zlib';
import { Decompress } from 'fzstd';
import lz4 from 'lz4js';
import snappy from 'snappyjs';
import { INFLATED_MAX_BYTES } from '../limits.js';

/** The Java client wraps Snappy blocks in snappy-java's stream format. librdkafka writes one bare block. */
const SNAPPY_STREAM_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_STREAM_HEADER_BYTES = 16;

function checkSize(bytes: number): void {
  if (bytes > INFLATED_MAX_BYTES)
    throw new RangeError(`it inflates to more than ${INFLATED_MAX_BYTES} bytes`);
}

function unsnappy(bytes: Buffer): Uint8Array[] {
  if (!bytes.subarray(0, SNAPPY_STREAM_MAGIC.length).equals(SNAPPY_STREAM_MAGIC)) {
    return [snappy.uncompress(bytes, INFLATED_MAX_BYTES)];
  }
  const blocks: Uint8Array[] = [];
  for (let at = SNAPPY_STREAM_HEADER_BYTES, total = 0; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    const block = snappy.uncompress(bytes.subarray(at + 4, end), INFLATED_MAX_BYTES - total);
    blocks.push(block);
    total += block.length;
    at = end;
  }
  return blocks;
}

function unlz4(bytes: Buffer): Uint8Array[] {
  // Its published type says that it returns nothing.
  checkSize(lz4.decompressBound(bytes) as unknown as number);
  return [lz4.decompress(bytes)];
}

function unzstd(bytes: Buffer): Uint8Array[] {
  const blocks: Uint8Array[] = [];
  let total = 0;
  new Decompress((block) => {
    total += block.length;
    checkSize(total);
    blocks.push(block);
  }).push(bytes, true);
  return blocks;
}

/** By the codec's number in a batch's attributes. */
const CODECS: ((bytes: Buffer) => Uint8Array[])[] = [
  (bytes) => [bytes],
  (bytes) => [gunzipSync(bytes, { maxOutputLength: INFLATED_MAX_BYTES })],
  unsnappy,
  unlz4,
  unzstd,
];

export function inflate(codec: number, bytes: Buffer): Buffer {
  const blocks = CODECS[codec]?.(bytes);
  if (!blocks) throw new RangeError(`its compression, number ${codec}, is unknown`);
  return Buffer.concat(blocks);
}
