import { sha256 } from '../base/sha256.js';
import type { Source } from './source.js';

const LENGTH_BYTES = 4;
const NULL_LENGTH = -1;
const FIELDS = 6;
/** Used again for each record that fits, since a batch's worth of garbage would raise a function's peak memory. */
const scratch = Buffer.allocUnsafeSlow(64 * 1024);

/**
 * A record's stable id: the hex SHA-256 of topic, partition, offset and timestamp as UTF-8 text, then key and
 * value. Each is preceded by its length as a big-endian int32; null is the length -1.
 */
export function recordId(source: Omit<Source, 'cluster' | 'headers' | 'timestamp_type'>): string {
  const texts = [source.topic, String(source.partition), source.offset, String(source.timestamp)];
  let room = FIELDS * LENGTH_BYTES + (source.key?.length ?? 0) + (source.value?.length ?? 0);
  for (const text of texts) room += text.length * 3;

  const bytes = room <= scratch.length ? scratch : Buffer.allocUnsafe(room);
  let end = 0;
  const append = (field: string | null, encoding: BufferEncoding): void => {
    const length = field === null ? 0 : bytes.write(field, end + LENGTH_BYTES, encoding);
    bytes.writeInt32BE(field === null ? NULL_LENGTH : length, end);
    end += LENGTH_BYTES + length;
  };
  for (const text of texts) append(text, 'utf8');
  append(source.key, 'base64');
  append(source.value, 'base64');
  return sha256(bytes.subarray(0, end));
}
