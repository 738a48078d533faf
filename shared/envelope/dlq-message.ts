/** A dead letter as a message on its DLQ topic. */
import type { OutgoingMessage } from '../ports.js';
import { headerText, originOf, type RawHeader, type Source, textHeader, toBytes } from '../record/source.js';
import type { Area } from './archive-layout.js';
import { type DlqSettings, dlqTopic } from './dlq-topics.js';
import { type Envelope, isByRef, type StoredSource } from './envelope.js';

/** A longer key is not worth its room in a DLQ message, which is then keyed by id. */
const DLQ_KEY_MAX_BYTES = 16 * 1024;

const ID_HEADER = 'dlq-id';

/** `json` is the envelope, already serialized. A source that is by reference never reads as a tombstone. */
export type DlqEncoder = (envelope: Envelope<StoredSource>, json: Buffer, area: Area) => OutgoingMessage;

/** There are few error types and tiers, and their names differ, so each header is made once. */
const commonHeaders = new Map<string, RawHeader>();

function commonHeader(name: string, text: string): RawHeader {
  if (!commonHeaders.has(text)) commonHeaders.set(text, textHeader(name, text));
  return commonHeaders.get(text) as RawHeader;
}

/** Every layout ends with these, so that a consumer can route a message without decoding it. */
function routingHeaders(envelope: Envelope<StoredSource>): RawHeader[] {
  return [
    commonHeader('error_type', envelope.error_type),
    commonHeader('tier', envelope.tier),
    textHeader(ID_HEADER, envelope.id),
  ];
}

function messageKey(envelope: Envelope<StoredSource>, settings: DlqSettings): Buffer {
  if (settings.keyBy === 'error-type') return Buffer.from(envelope.error_type);
  const key = isByRef(envelope.source) || settings.payloads === false ? null : toBytes(envelope.source.key);
  return key !== null && key.length <= DLQ_KEY_MAX_BYTES ? key : Buffer.from(envelope.id);
}

/** Fields are named one by one, so that a new one stays off the topic until it is known to be safe. */
function withoutPayload(envelope: Envelope<StoredSource>): Buffer {
  const {
    version,
    id,
    pipeline,
    failed_at,
    tier,
    error_type,
    error_name,
    error_code,
    fingerprint,
    failed_step,
  } = envelope;
  const { retry_count, replay_count, replay, function_version, request_id } = envelope;
  const failure = {
    failed_at,
    tier,
    error_type,
    error_name,
    error_code,
    error_message: '',
    stack_trace: null,
    fingerprint,
    failed_step,
  };
  const attempts = envelope.attempts.map(({ at, error_name: name }) => ({
    at,
    error_name: name,
    error_message: '',
  }));
  const tries = { retry_count, replay_count, replay, attempts, function_version, request_id };
  const source = { ...originOf(envelope.source), withheld: true };
  return Buffer.from(JSON.stringify({ version, id, pipeline, ...failure, ...tries, source }));
}

/** Other tools' layouts are loaded only when one is asked for. Rejects when the settings are incomplete. */
export async function dlqEncoder(settings: DlqSettings): Promise<DlqEncoder> {
  const { layout = 'envelope' } = settings;
  if (layout === 'envelope') {
    return (envelope, json, area) => ({
      topic: dlqTopic(envelope.pipeline, settings, area, envelope.tier),
      key: messageKey(envelope, settings),
      value: settings.payloads === false ? withoutPayload(envelope) : json,
      headers: routingHeaders(envelope),
    });
  }
  const write = (await import('../interop/write.js')).layoutWriter(layout, settings);
  return (envelope, _json, area) => {
    const topic = dlqTopic(envelope.pipeline, settings, area, envelope.tier);
    const { key, value, headers } = write(envelope, topic);
    return { topic, key, value, headers: [...headers, ...routingHeaders(envelope)] };
  };
}

/** What counts against `DLQ_MESSAGE_MAX_BYTES`: in other tools' layouts, much of a message is headers. */
export function dlqMessageBytes({ key, value, headers }: OutgoingMessage): number {
  let bytes = (key?.length ?? 0) + (value?.length ?? 0);
  for (const header of headers) bytes += Buffer.byteLength(header.name) + (header.value?.length ?? 0);
  return bytes;
}

/** The id of the dead letter that a message on a DLQ topic stands for, in any layout; null when it is not ours. */
export function dlqMessageId(source: Source): string | null {
  return headerText(source.headers, ID_HEADER);
}
