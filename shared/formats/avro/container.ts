/** An object container file as one record's value: a header that holds the writer's schema, then blocks of values. */
import { createHash } from 'node:crypto';
import zlib from 'node:zlib';
import { LRUCache } from 'lru-cache';
import snappy from 'snappyjs';
import { DecodeError } from '../../failure/errors.js';
import { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import { type Inflater, inflate, inflatesTooFar } from '../binary/inflate.js';
import { asArray } from '../binary/values.js';
import { eachItem, type Write, written } from '../binary/writer.js';
import { MAX_INFLATED_BYTES, MAX_VALUES, SCHEMAS_CACHED } from '../limits.js';
import { plainlyNot, sniff } from '../sniff.js';
import { complaintOf, quoted } from '../wording.js';
import { mapReader, type Reader } from './readers.js';
import { avroReader, type Reading } from './resolve.js';
import { type AvroType, parseAvroSchema, schemaText } from './schema.js';
import { avroWriter, mapWriter } from './writers.js';

/** A container brings its own schema, which is compiled. This bounds one, and all that are kept. */
const CONTAINER_SCHEMA_MAX_BYTES = 512 * 1024;
/** Writers start a block every 64 kB or so, and each costs a call to the inflater however small it is. */
const MAX_CONTAINER_BLOCKS = 10_000;

const MAGIC = Buffer.from('Obj\x01');
const SYNC_BYTES = 16;
const CRC_BYTES = 4;

const unsnappy: Inflater = (block, { maxOutputLength }) => {
  if (new Cursor(block).uint32() > maxOutputLength) throw inflatesTooFar();
  const bytes = snappy.uncompress(block.subarray(0, -CRC_BYTES));
  if (zlib.crc32(bytes) !== block.readUInt32BE(block.length - CRC_BYTES)) throw new Error('wrong checksum');
  return bytes;
};

const CODECS = new Map<string, Inflater | undefined>([
  ['null', (block) => block],
  ['deflate', zlib.inflateRawSync],
  ['snappy', unsnappy],
  // From Node 22.15.
  ['zstandard', (zlib as { zstdDecompressSync?: Inflater }).zstdDecompressSync],
]);

const readMetadata = mapReader((cursor) => cursor.buffer(cursor.sint32()));

function inflaterFor(codec: string): Inflater {
  const inflater = CODECS.get(codec);
  if (inflater) return inflater;
  const known = [...CODECS].flatMap(([name, available]) => (available ? name : []));
  throw new DecodeError(`The container's codec is ${quoted(codec)}; this runtime reads ${known.join(', ')}`);
}

function readBlocks(file: Cursor, codec: string, read: Reader): unknown[] {
  const inflater = inflaterFor(codec);
  const sync = file.buffer(SYNC_BYTES);
  const values: unknown[] = [];
  let room = MAX_INFLATED_BYTES;
  let budget = MAX_VALUES;
  for (let blocks = 1; file.at < file.end; blocks++) {
    if (blocks > MAX_CONTAINER_BLOCKS) file.fail(`The container has over ${MAX_CONTAINER_BLOCKS} blocks`);
    const count = file.sint32();
    if (count < 0) file.fail("Expected a block's count, found a negative number");
    const stored = file.bytes.subarray(file.take(file.sint32()), file.at);
    if (!sync.equals(file.bytes.subarray(file.take(SYNC_BYTES), file.at))) {
      file.fail("Expected the container's sync marker", file.at - SYNC_BYTES);
    }
    const block = new Cursor(inflate(codec, inflater, stored, room));
    room -= block.end;
    block.budget = Math.min(block.budget, budget);
    budget -= block.budget;
    try {
      block.spend(count);
      for (let index = 0; index < count; index++) values.push(read(block));
    } catch (caught) {
      throw Fault.within(caught, values.length);
    }
    if (block.at < block.end) block.fail("Expected the end of a container's block");
    budget += block.budget;
  }
  return values;
}

export function containerDecoder(reading: Reading): (bytes: Buffer) => unknown[] {
  const readers = new LRUCache<string, Reader>({
    max: SCHEMAS_CACHED,
    maxSize: CONTAINER_SCHEMA_MAX_BYTES,
    sizeCalculation: (_, schema) => schema.length,
  });

  function readerFor(schema = ''): Reader {
    let read = readers.get(schema);
    if (read) return read;
    try {
      if (schema.length > CONTAINER_SCHEMA_MAX_BYTES)
        throw new Error(`it is over ${CONTAINER_SCHEMA_MAX_BYTES} bytes`);
      read = avroReader(parseAvroSchema(schema), reading);
    } catch (error) {
      throw new DecodeError(`The container's schema cannot be used: ${complaintOf(error)}`);
    }
    readers.set(schema, read);
    return read;
  }

  return (bytes) => {
    if (sniff(bytes) !== 'avro-container') {
      const expected = 'an Avro container file';
      const message = plainlyNot(expected, bytes) ?? `Expected ${expected}, which begins with "Obj"`;
      throw new DecodeError(message, { location: { byte: 0 } });
    }
    try {
      const file = new Cursor(bytes, MAGIC.length);
      const metadata = readMetadata(file) as Record<string, Buffer | undefined>;
      const read = readerFor(metadata['avro.schema']?.toString());
      return readBlocks(file, metadata['avro.codec']?.toString() ?? 'null', read);
    } catch (caught) {
      throw Fault.toError(caught);
    }
  };
}

const writeMetadata = mapWriter((writer, text) => writer.text(text as string, 'sint32'));

/** One uncompressed block. `schema` is the option from which `type` was parsed. */
export function containerEncoder(
  type: AvroType,
  logicalTypes: boolean,
  schema: unknown,
): (values: unknown) => Buffer {
  const text = schemaText(schema);
  // Not random, as it usually is, so that a repeated output has the same bytes.
  const sync = createHash('sha256').update(text).digest().subarray(0, SYNC_BYTES);
  const header = Buffer.concat([
    written(writeMetadata, { 'avro.schema': text, 'avro.codec': 'null' }, MAGIC),
    sync,
  ]);
  const writeBlock = eachItem(avroWriter(type, logicalTypes));
  const writeFile: Write = (writer, values) => {
    const { length } = asArray(values);
    if (length === 0) return;
    writer.sint32(length);
    writer.buffer(written(writeBlock, values), 'sint32');
    writer.raw(sync);
  };
  return (values) => written(writeFile, values, header);
}
