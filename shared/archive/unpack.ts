/** Opens what a producer has compressed itself. Each function stops at `room` bytes. */
import { brotliDecompressSync, constants, inflateRawSync, unzipSync } from 'node:zlib';
import { unzipSync as readZip } from 'fflate';
import snappy from 'snappyjs';
import { inflate } from '../formats/binary/compression.js';
import { Cursor } from '../formats/binary/cursor.js';
import { sniff } from '../formats/sniff.js';

type Unpack = (bytes: Buffer, room: number) => Iterable<Buffer>;

/** Kafka's numbers for them. */
const [SNAPPY, LZ4, ZSTD] = [2, 3, 4];
const [AVRO_MAGIC_BYTES, AVRO_SYNC_BYTES, AVRO_CRC_BYTES] = [4, 16, 4];
/** gzip's first bytes, and zlib's at each level. Any 16 KiB of random bytes hold one by chance. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the headers' bytes
const STREAM_START = /\x1f\x8b\x08|x[\x01^\x9c\xda]/g;
const STREAMS_MAX = 10_000;
/** bzip2, xz, 7z and framed Snappy, which nothing here opens. */
const OTHER_PACKING = /^(?:BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|\xff.{3}sNaPpY)/s;
/** Snappy's own limit is about 21 times. */
const SNAPPY_MAX_RATIO = 32;

/** A stream that is cut off gives what it has, which is all that is stored. */
const upTo = (room: number): object => ({
  maxOutputLength: Math.max(room, 1),
  finishFlush: constants.Z_SYNC_FLUSH,
});

const AVRO_CODECS = new Map<string, (block: Buffer, room: number) => Buffer>([
  ['null', (block) => block],
  ['deflate', (block, room) => inflateRawSync(block, upTo(room))],
  ['snappy', (block) => inflate(SNAPPY, block.subarray(0, -AVRO_CRC_BYTES))],
  ['zstandard', (block) => inflate(ZSTD, block)],
]);

/** The blocks are not decoded, so this needs no Avro library, and no schema that is sound. */
function* avroBlocks(bytes: Buffer, room: number): Iterable<Buffer> {
  const file = new Cursor(bytes, AVRO_MAGIC_BYTES);
  const next = (): Buffer => bytes.subarray(file.take(file.sint32()), file.at);
  let codec = 'null';
  for (let count = file.sint32(); count !== 0; count = file.sint32()) {
    // A negative count is followed by a size.
    if (count < 0) file.sint32();
    for (let left = Math.abs(count); left > 0; left--) {
      const [name, value] = [String(next()), next()];
      if (name === 'avro.codec') codec = String(value);
      else if (name !== 'avro.schema') yield value;
    }
  }
  const decompress = AVRO_CODECS.get(codec);
  if (!decompress) throw new RangeError(`its Avro codec is not one of ${[...AVRO_CODECS.keys()].join(', ')}`);
  for (file.take(AVRO_SYNC_BYTES); file.at < file.end; file.take(AVRO_SYNC_BYTES)) {
    file.sint32();
    yield decompress(next(), room);
  }
}

function zipEntries(bytes: Buffer, room: number): Buffer[] {
  let total = 0;
  const filter = ({ originalSize }: { originalSize: number }): boolean => {
    total += originalSize;
    if (total > room) throw new RangeError('its files are too large');
    return true;
  };
  return Object.entries(readZip(bytes, { filter })).flatMap(([name, file]) => [
    Buffer.from(name),
    Buffer.from(file),
  ]);
}

const UNPACKERS: Record<string, Unpack> = {
  gzip: (bytes, room) => [unzipSync(bytes, upTo(room))],
  snappy: (bytes) => [inflate(SNAPPY, bytes)],
  lz4: (bytes) => [inflate(LZ4, bytes)],
  zstd: (bytes) => [inflate(ZSTD, bytes)],
  zip: zipEntries,
  'avro-container': avroBlocks,
};

/** Nothing, where the bytes do not begin as any packing does. It throws where they do and cannot be opened. */
export function unpack(bytes: Buffer, room: number): Iterable<Buffer> {
  if (OTHER_PACKING.test(bytes.toString('latin1', 0, 10)))
    throw new RangeError('its compression is not supported');
  return UNPACKERS[sniff(bytes) ?? '']?.(bytes, room) ?? [];
}

/** For bytes that may only look compressed. What is too large to open is still an error. */
function attempt(open: () => Buffer): Buffer[] {
  try {
    return [open()];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw error;
    return [];
  }
}

/** gzip and zlib at any offset: in a field of bytes, or after the Glue registry's header. */
export function* embeddedStreams(bytes: Buffer, room: number): Iterable<Buffer> {
  let streams = 0;
  for (const { index } of bytes.toString('latin1').matchAll(STREAM_START)) {
    if (++streams > STREAMS_MAX) throw new RangeError(`it holds more than ${STREAMS_MAX} streams`);
    yield* attempt(() => unzipSync(bytes.subarray(index), upTo(room))).filter(({ length }) => length > 0);
  }
}

/** Bare deflate, Snappy and Brotli have no mark, and other bytes now and then inflate to a few by chance. */
export function unpackHeaderless(bytes: Buffer, room: number): Buffer[] {
  const limit = { maxOutputLength: Math.max(room, 1) };
  return [
    () => inflateRawSync(bytes, limit),
    () => snappy.uncompress(bytes, bytes.length * SNAPPY_MAX_RATIO),
    () => brotliDecompressSync(bytes, limit),
  ]
    .flatMap(attempt)
    .filter(({ length }) => length > bytes.length / 2);
}
