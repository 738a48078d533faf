import { gunzipSync } from 'node:zlib';
import { Decompress } from 'fzstd';
import lz4 from 'lz4js';
import snappy from 'snappyjs';
import { MIB } from '../../base/limits.js';

/** A few compressed bytes can claim gigabytes. */
const INFLATED_MAX_BYTES = 128 * MIB;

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

const LZ4 = { magic: 0x184d2204, blockChecksums: 1 << 4, contentSize: 1 << 3, stored: 2 ** 31 } as const;
/** The magic number, the flags, the block size and the header's checksum. */
const LZ4_HEADER_BYTES = 7;

/** lz4js's own frame reader looks for a block's checksum before the block, and it stands after. */
function unlz4(frame: Buffer): Uint8Array[] {
  if (frame.readUInt32LE(0) !== LZ4.magic) throw new RangeError('it is not an LZ4 frame');
  const flags = frame.readUInt8(4);
  const blockMaxBytes = 1 << (8 + 2 * ((frame.readUInt8(5) >> 4) & 0b111));
  const blocks: { bytes: Buffer; isStored: boolean }[] = [];
  let at = LZ4_HEADER_BYTES + (flags & LZ4.contentSize ? 8 : 0);
  for (let size = frame.readUInt32LE(at); size !== 0; size = frame.readUInt32LE(at)) {
    const end = at + 4 + (size % LZ4.stored);
    blocks.push({ bytes: frame.subarray(at + 4, end), isStored: size >= LZ4.stored });
    at = end + (flags & LZ4.blockChecksums ? 4 : 0);
  }
  checkSize(blocks.length * blockMaxBytes);
  // One buffer for all, since a block may refer back into the one before it.
  const inflated = Buffer.alloc(blocks.length * blockMaxBytes);
  let length = 0;
  for (const { bytes, isStored } of blocks) {
    if (isStored) inflated.set(bytes, length);
    length = isStored ? length + bytes.length : lz4.decompressBlock(bytes, inflated, 0, bytes.length, length);
    if (length > inflated.length) throw new RangeError('an LZ4 block is larger than its frame allows');
  }
  return [inflated.subarray(0, length)];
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
