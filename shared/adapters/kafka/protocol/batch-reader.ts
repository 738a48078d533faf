/** Decodes fetched record batches as a consumer with `isolation.level=read_committed` does. */
import { DlqError, messageOf } from '../../../base/dlq-error.js';
import { MIB } from '../../../base/limits.js';
import { inflate } from '../../../formats/binary/compression.js';
import { Cursor } from '../../../formats/binary/cursor.js';
import { Fault } from '../../../formats/binary/fault.js';
import type { TopicPage } from '../../../ports.js';
import type { Origin, Source, StoredHeader } from '../../../record/source.js';
import { BATCH, BATCH_MAGIC, type FetchedPartition } from './responses.js';

/** A page as JSON, so that it fits a function's 6 MB response. */
const PAGE_MAX_BYTES = 3 * MIB;

type PartitionOrigin = Pick<Origin, 'cluster' | 'topic' | 'partition'>;

const CODEC_BITS = 0b111;
const LOG_APPEND_TIME = 1 << 3;
const TRANSACTIONAL = 1 << 4;
const CONTROL = 1 << 5;

/** Roughly what JSON adds to a record and to a header. */
const RECORD_JSON_BYTES = 160;
const HEADER_JSON_BYTES = 24;

function field(cursor: Cursor, encoding: BufferEncoding): string | null {
  const length = cursor.sint32();
  return length < 0 ? null : cursor.bytes.toString(encoding, cursor.take(length), cursor.at);
}

function* recordsOf(batch: Buffer, origin: PartitionOrigin, from: bigint): Iterable<Source> {
  const attributes = batch.readInt16BE(BATCH.attributes);
  const baseOffset = batch.readBigInt64BE(BATCH.baseOffset);
  const isAppendTime = (attributes & LOG_APPEND_TIME) !== 0;
  const baseTime = Number(batch.readBigInt64BE(isAppendTime ? BATCH.maxTimestamp : BATCH.firstTimestamp));
  const cursor = new Cursor(inflate(attributes & CODEC_BITS, batch.subarray(BATCH.records)));
  for (let left = batch.readInt32BE(BATCH.count); left > 0; left--) {
    // The record's length and its unused attributes.
    cursor.sint32();
    cursor.take(1);
    const timeDelta = Number(cursor.sint64());
    const offset = baseOffset + BigInt(cursor.sint32());
    const key = field(cursor, 'base64');
    const value = field(cursor, 'base64');
    const headers: StoredHeader[] = [];
    for (let count = cursor.sint32(); count > 0; count--) {
      headers.push({ name: field(cursor, 'utf8') ?? '', value: field(cursor, 'base64') });
    }
    // A fetch returns the whole batch that holds the offset asked for.
    if (offset < from) continue;
    const timestamp = isAppendTime ? baseTime : baseTime + timeDelta;
    const timestamp_type = isAppendTime ? 'LOG_APPEND_TIME' : 'CREATE_TIME';
    yield { ...origin, offset: String(offset), timestamp, timestamp_type, key, value, headers };
  }
}

function* wholeBatches(bytes: Buffer): Iterable<Buffer> {
  for (let at = 0; at + BATCH.leaderEpoch <= bytes.length; ) {
    const end = at + BATCH.leaderEpoch + bytes.readUInt32BE(at + BATCH.length);
    if (end > bytes.length) return;
    const batch = bytes.subarray(at, end);
    if (batch[BATCH.magic] !== BATCH_MAGIC) throw new RangeError('it has a format from before Kafka 0.11');
    yield batch;
    at = end;
  }
}

function jsonBytes({ cluster, topic, key, value, headers }: Source): number {
  let bytes =
    RECORD_JSON_BYTES + (cluster?.length ?? 0) + topic.length + (key?.length ?? 0) + (value?.length ?? 0);
  for (const header of headers) bytes += HEADER_JSON_BYTES + header.name.length + (header.value?.length ?? 0);
  return bytes;
}

export function readPage(
  fetched: Pick<FetchedPartition, 'aborted' | 'batches'>,
  origin: PartitionOrigin,
  from: string,
): TopicPage {
  const records: Source[] = [];
  const abortsAhead = fetched.aborted.toSorted((a, b) =>
    Number(BigInt(b.firstOffset) - BigInt(a.firstOffset)),
  );
  const aborting = new Set<string>();
  let next = BigInt(from);
  let bytes = 0;
  try {
    for (const batch of wholeBatches(fetched.batches)) {
      const attributes = batch.readInt16BE(BATCH.attributes);
      const producer = String(batch.readBigInt64BE(BATCH.producerId));
      // From the header and not the last record, which compaction may have removed.
      const end =
        batch.readBigInt64BE(BATCH.baseOffset) + BigInt(batch.readInt32BE(BATCH.lastOffsetDelta)) + 1n;
      for (
        let abort = abortsAhead.at(-1);
        abort && BigInt(abort.firstOffset) < end;
        abort = abortsAhead.at(-1)
      ) {
        aborting.add(abort.producerId);
        abortsAhead.pop();
      }
      if (attributes & CONTROL) aborting.delete(producer);
      else if (!(attributes & TRANSACTIONAL && aborting.has(producer))) {
        for (const record of recordsOf(batch, origin, next)) {
          bytes += jsonBytes(record);
          if (bytes > PAGE_MAX_BYTES && records.length > 0) return { records, next: record.offset };
          records.push(record);
        }
      }
      if (end > next) next = end;
    }
  } catch (caught) {
    const cause = caught instanceof Fault ? new RangeError('a record is cut off or damaged') : caught;
    // What lies before the faulty batch is given first. The next page then begins at the fault.
    if (next === BigInt(from)) {
      const where = `${origin.topic}-${origin.partition} at offset ${next}`;
      throw new DlqError(
        'UNREADABLE_BATCH',
        `The batch of ${where} cannot be read: ${messageOf(cause)}. Start after it.`,
        { cause },
      );
    }
    return { records: records.filter(({ offset }) => BigInt(offset) < next), next: String(next) };
  }
  return { records, next: String(next) };
}
