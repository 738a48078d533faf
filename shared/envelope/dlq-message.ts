import { DLQ_KEY_MAX_BYTES } from '../limits.js';
import type { OutgoingMessage } from '../ports.js';
import { textHeader, toBytes } from '../record/source.js';
import type { Area } from './archive-layout.js';
import { type DlqSettings, dlqTopic } from './dlq-topics.js';
import { type Envelope, isByRef, type StoredSource } from './envelope.js';

function messageKey(envelope: Envelope<StoredSource>, settings: DlqSettings): Buffer {
  if (settings.keyBy === 'error-type') return Buffer.from(envelope.error_type);
  const key = isByRef(envelope.source) ? null : toBytes(envelope.source.key);
  return key !== null && key.length <= DLQ_KEY_MAX_BYTES ? key : Buffer.from(envelope.id);
}

/** A dead letter as a message for its DLQ topic. `json` is the envelope, already serialized for the archive. */
export function dlqMessage(
  envelope: Envelope<StoredSource>,
  json: string,
  area: Area,
  settings: DlqSettings,
): OutgoingMessage {
  return {
    topic: dlqTopic(envelope.pipeline, settings, area, envelope.tier),
    key: messageKey(envelope, settings),
    value: Buffer.from(json),
    headers: [
      textHeader('error_type', envelope.error_type),
      textHeader('tier', envelope.tier),
      textHeader('dlq-id', envelope.id),
    ],
  };
}
