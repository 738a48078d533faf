/** Writes a dead letter in another tool's layout. */

import { type DlqLayout, type DlqSettings, isFlinkLayout } from '../envelope/dlq-topics.js';
import { type Envelope, isByRef, type StoredSource } from '../envelope/envelope.js';
import type { OutgoingMessage } from '../ports.js';
import { originOf, type Payload, textHeader, toBytes, toRawHeaders } from '../record/source.js';
import { framed, parseSchemaIds } from './flink/wire.js';
import { errorRow } from './flink/write.js';
import { connectHeaders, springHeaders } from './write-headers.js';

/**
 * The envelope without the bytes that the message itself holds. No other layout has room for all of it, and with
 * it `dlq import` restores the dead letter exactly. The headers before it are the record's own.
 */
export const ENVELOPE_HEADER = 'dlq-envelope';

export type LayoutWriter = (
  envelope: Envelope<StoredSource>,
  topic: string,
) => Omit<OutgoingMessage, 'topic'>;

const base64 = (text: string): string => Buffer.from(text).toString('base64');

/** A pointer takes the place of a value that is too large, because no value at all would mean "delete this key". */
function payloadOf({ id, source }: Envelope<StoredSource>): Payload {
  if (!isByRef(source)) return source;
  return { key: base64(id), value: base64(JSON.stringify({ id, ref: source.ref })), headers: [] };
}

function envelopeHeader(envelope: Envelope<StoredSource>, withHeaders: boolean) {
  const { source } = envelope;
  const rest = isByRef(source)
    ? source
    : { ...originOf(source), ...(withHeaders && { headers: source.headers }) };
  return textHeader(ENVELOPE_HEADER, JSON.stringify({ ...envelope, source: rest }));
}

export function layoutWriter(layout: Exclude<DlqLayout, 'envelope'>, settings: DlqSettings): LayoutWriter {
  if (isFlinkLayout(layout)) {
    const idsOf = parseSchemaIds(settings.schemaIds);
    return (envelope, topic) => {
      const row = errorRow(envelope, payloadOf(envelope));
      const { key, value, columns } = idsOf(topic);
      return {
        key: framed(layout, 'key', key, columns, row.key),
        value: framed(layout, 'value', value, columns, row.value),
        // The row's map of headers loses repeated names.
        headers: [envelopeHeader(envelope, true)],
      };
    };
  }
  const failureHeaders = layout === 'connect' ? connectHeaders : springHeaders;
  return (envelope) => {
    const { key, value, headers } = payloadOf(envelope);
    return {
      key: toBytes(key),
      value: toBytes(value),
      headers: [...toRawHeaders(headers), envelopeHeader(envelope, false), ...failureHeaders(envelope)],
    };
  };
}
