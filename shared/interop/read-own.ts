/** Reads our own dead letters back, from any layout of the DLQ topic or from a file. */

import { isDlqError, messageOf } from '../base/dlq-error.js';
import { type Envelope, isByRef, parseEnvelope, type StoredSource } from '../envelope/envelope.js';
import { ERROR_TYPES, TIERS } from '../failure/error-types.js';
import { isFields } from '../formats/objects.js';
import { isBase64 } from '../record/base64.js';
import { type Payload, type Source, toBase64, toBytes } from '../record/source.js';
import { envelopeJson, unrecognised, zonedTime } from './checks.js';
import { decodeRow } from './flink/read.js';
import { ENVELOPE_HEADER } from './write.js';

export function isEnvelope(document: unknown): document is Record<string, unknown> {
  return isFields(document) && 'version' in document && 'fingerprint' in document && 'source' in document;
}

function isWhole(source: Source): boolean {
  const isBytes = (field: unknown): boolean => field === null || isBase64(field);
  const isHeader = (header: unknown): boolean =>
    isFields(header) && typeof header.name === 'string' && isBytes(header.value);
  return isBytes(source.key) && isBytes(source.value) && source.headers.every(isHeader);
}

/** The type and the time become part of an archive key, and the rest is read by every command. */
function faultOf(envelope: Envelope<StoredSource>): string | null {
  const { source } = envelope;
  if (!ERROR_TYPES.includes(envelope.error_type) || !TIERS.includes(envelope.tier)) {
    return 'an error type or tier that this release does not know';
  }
  if (!/^[0-9a-f]{64}$/.test(envelope.id)) return 'an "id" that is not a SHA-256';
  if (zonedTime(envelope.failed_at) === null) {
    return 'a "failed_at" that is not a time with its zone';
  }
  if (!Number.isInteger(source.partition) || typeof source.offset !== 'string')
    return 'no partition and offset';
  const numbers = [envelope.retry_count, envelope.replay_count, source.timestamp];
  if (
    !numbers.every(Number.isFinite) ||
    !Array.isArray(envelope.attempts) ||
    typeof envelope.failed_step !== 'string'
  ) {
    return 'a count, timestamp, step or list of attempts that is missing or of the wrong type';
  }
  if (isByRef(source)) return /^[0-9a-f]{64}$/.test(source.ref?.sha256) ? null : 'a "ref" without a SHA-256';
  return isWhole(source) ? null : 'a key, value or header that is not base64';
}

export function checkedEnvelope(document: unknown): Envelope<StoredSource> {
  let envelope: Envelope<StoredSource>;
  try {
    envelope = parseEnvelope(envelopeJson(document));
  } catch (error) {
    if (!isDlqError(error)) throw unrecognised('an envelope with a number that is too large');
    throw unrecognised(messageOf(error).replace(/^T(.*)\.$/s, 't$1'));
  }
  const fault = faultOf(envelope);
  if (fault) throw unrecognised(`an envelope with ${fault}`);
  return { ...envelope, failed_at: new Date(envelope.failed_at).toISOString() };
}

/** Only the Flink layouts put the record's headers in ours, so that tells which kind of message this is. */
async function payloadIn(message: Source, headerAt: number, source: object): Promise<Partial<Payload>> {
  if ('ref' in source) return {};
  if (!('headers' in source)) {
    return { key: message.key, value: message.value, headers: message.headers.slice(0, headerAt) };
  }
  const record = (await decodeRow(message))?.source_record;
  if (!record) throw unrecognised("a row of Flink's error table that does not decode");
  return { key: toBase64(record.key), value: toBase64(record.value) };
}

/** The envelope of a message that we wrote in another tool's layout; null for any other message. */
export async function readEnvelopeHeader(message: Source): Promise<Envelope<StoredSource> | null> {
  const at = message.headers.findLastIndex(({ name }) => name === ENVELOPE_HEADER);
  if (at === -1) return null;
  let document: unknown;
  try {
    document = JSON.parse(String(toBytes(message.headers[at]?.value ?? null)));
  } catch {
    return null;
  }
  if (!isEnvelope(document) || !isFields(document.source)) return null;
  const source = { ...document.source, ...(await payloadIn(message, at, document.source)) };
  return checkedEnvelope({ ...document, source });
}
