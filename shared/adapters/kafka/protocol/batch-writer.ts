/** Encodes messages as one uncompressed record batch. */
import type { OutgoingMessage } from '../../../ports.js';
import { crc32c } from './crc32c.js';
import { BATCH, BATCH_MAGIC } from './responses.js';

type Message = Pick<OutgoingMessage, 'key' | 'value' | 'headers' | 'timestamp'>;

/** Whose transaction a batch is part of. */
export interface TransactionalProducer {
  transactionalId: string;
  producerId: string;
  producerEpoch: number;
}

const TRANSACTIONAL_ATTRIBUTE = 0x10;
const NULL_LENGTH = -1;
const ATTRIBUTES_BYTES = 1;

// By arithmetic, since bit operators stop at 32 bits and the time between two records may not.
const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

function varintBytes(value: number): number {
  let bytes = 1;
  for (let rest = zigzag(value); rest >= 0x80; rest /= 0x80) bytes++;
  return bytes;
}

const fieldBytes = (bytes: Buffer | null): number => (bytes ? varintBytes(bytes.length) + bytes.length : 1);

/** The part of a record's size that does not depend on its place in a batch. */
export function messageBytes({ key, value, headers }: Message): number {
  let size = ATTRIBUTES_BYTES + fieldBytes(key) + fieldBytes(value) + varintBytes(headers.length);
  for (const header of headers) {
    const nameBytes = Buffer.byteLength(header.name);
    size += varintBytes(nameBytes) + nameBytes + fieldBytes(header.value);
  }
  return size;
}

/** The size of a batch that holds only a message of this many `messageBytes`. Each of its two deltas takes a byte. */
export function loneBatchBytes(size: number): number {
  return BATCH.records + varintBytes(size + 2) + size + 2;
}

/** The most that a record's length and the deltas of its offset and timestamp add to `messageBytes`. */
export const RECORD_FRAME_BYTES = 18;

/**
 * @param sizes Each message's `messageBytes`.
 * @param now The timestamp of the messages that have none.
 */
export function writeBatch(
  messages: readonly Message[],
  sizes: readonly number[],
  now: number,
  transaction?: { producer: TransactionalProducer; firstSequence: number },
): Buffer {
  const firstTimestamp = messages[0]?.timestamp ?? now;
  let maxTimestamp = firstTimestamp;
  const batch = Buffer.allocUnsafe(
    sizes.reduce((sum: number, size) => sum + size + RECORD_FRAME_BYTES, BATCH.records),
  );
  let end: number = BATCH.records;
  const writeVarint = (value: number): void => {
    let rest = zigzag(value);
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) batch[end++] = (rest & 0x7f) | 0x80;
    batch[end++] = rest;
  };
  const writeField = (bytes: Buffer | null): void => {
    writeVarint(bytes ? bytes.length : NULL_LENGTH);
    if (!bytes) return;
    batch.set(bytes, end);
    end += bytes.length;
  };

  messages.forEach(({ key, value, headers, timestamp = now }, index) => {
    maxTimestamp = Math.max(maxTimestamp, timestamp);
    writeVarint((sizes[index] as number) + varintBytes(timestamp - firstTimestamp) + varintBytes(index));
    end = batch.writeUInt8(0, end);
    writeVarint(timestamp - firstTimestamp);
    writeVarint(index);
    writeField(key);
    writeField(value);
    writeVarint(headers.length);
    for (const header of headers) {
      writeVarint(Buffer.byteLength(header.name));
      end += batch.write(header.name, end);
      writeField(header.value);
    }
  });

  batch.writeBigInt64BE(0n, BATCH.baseOffset);
  batch.writeInt32BE(end - BATCH.leaderEpoch, BATCH.length);
  batch.writeInt32BE(-1, BATCH.leaderEpoch);
  batch[BATCH.magic] = BATCH_MAGIC;
  batch.writeInt16BE(transaction ? TRANSACTIONAL_ATTRIBUTE : 0, BATCH.attributes);
  batch.writeInt32BE(messages.length - 1, BATCH.lastOffsetDelta);
  batch.writeBigInt64BE(BigInt(firstTimestamp), BATCH.firstTimestamp);
  batch.writeBigInt64BE(BigInt(maxTimestamp), BATCH.maxTimestamp);
  // -1 says that the producer is not idempotent.
  batch.writeBigInt64BE(BigInt(transaction?.producer.producerId ?? -1), BATCH.producerId);
  batch.writeInt16BE(transaction?.producer.producerEpoch ?? -1, BATCH.producerEpoch);
  batch.writeInt32BE(transaction?.firstSequence ?? -1, BATCH.firstSequence);
  batch.writeInt32BE(messages.length, BATCH.count);
  batch.writeUInt32BE(crc32c(batch.subarray(BATCH.attributes, end)), BATCH.crc);
  return batch.subarray(0, end);
}
