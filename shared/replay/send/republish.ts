/** Sends replayed records to a topic. */
import { DlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import {
  RECORD_ID_HEADER,
  REPLAY_ID_HEADER,
  REPLAY_PIPELINE_HEADER,
  REPLAY_TICKET_HEADER,
  ticketHeader,
} from '../../ledger/ticket.js';
import type { ReplayedRecord } from '../../pipeline/retry-queue/enqueue.js';
import type { OutgoingMessage, SendResult } from '../../ports.js';
import { textHeader, toBytes, toRawHeaders } from '../../record/source.js';
import type { ReplayDependencies } from '../dependencies.js';
import type { LoadedRow } from './part-reader.js';

const PUBLISH_TIMEOUT_MS = 30 * SECOND;

export interface Outgoing extends ReplayedRecord {
  envelope: LoadedRow['envelope'];
}

/** This one record can never go; the others can. */
export const UNSENDABLE = 'UNSENDABLE';

function messageOf({ id, source, replay, envelope }: Outgoing, topic: string): OutgoingMessage {
  const { error_type = '', pipeline = '' } = envelope;
  const ours = [
    textHeader('reprocessed', 'true'),
    textHeader('original_error', error_type),
    textHeader(RECORD_ID_HEADER, id),
    // The envelope's own, so that a replay from a copy of an archive is still honoured by its pipeline.
    textHeader(REPLAY_PIPELINE_HEADER, pipeline),
    textHeader(REPLAY_ID_HEADER, replay.id),
    textHeader(REPLAY_TICKET_HEADER, ticketHeader(replay, source)),
  ];
  const theirs = source.headers.filter(({ name }) => !ours.some((header) => header.name === name));
  const message: OutgoingMessage = {
    topic,
    key: toBytes(source.key),
    value: toBytes(source.value),
    headers: [...toRawHeaders(theirs), ...ours],
  };
  // Its producer may partition in its own way, and the key's other records are where this one was.
  if (topic === source.topic && source.key === envelope.source.key && source.partition >= 0) {
    message.partition = (count) => source.partition % count;
  }
  return message;
}

function errorOf(result: SendResult, topic: string): Error | null {
  if (result.status === 'sent') return null;
  if (result.status === 'unknown') return result.error;
  const ownFault = result.reason === 'too-large' || result.reason === 'invalid';
  return new DlqError(
    ownFault ? UNSENDABLE : 'TOPIC_REFUSED',
    `The topic ${topic} refused it: ${result.error.message}`,
  );
}

/** For each record: null, or why it was not published. */
export async function republish(
  { producer }: ReplayDependencies,
  topic: string,
  records: readonly Outgoing[],
): Promise<(Error | null)[]> {
  if (producer === null)
    throw new DlqError('NO_BROKER', `There is no broker on which to publish to ${topic}.`);
  const whole = records.filter(({ source }) => !source.key_schema && !source.value_schema);
  const results = await producer.send(
    whole.map((record) => messageOf(record, topic)),
    PUBLISH_TIMEOUT_MS,
  );
  const errors = new Map(
    whole.map((record, index) => [record, errorOf(results[index] as SendResult, topic)]),
  );
  const stripped = new DlqError(
    UNSENDABLE,
    "Lambda's schema registry integration took the wire header off its bytes, so no reader of a topic could decode them. Replay it to the retry queue.",
  );
  return records.map((record) => (errors.has(record) ? (errors.get(record) as Error | null) : stripped));
}
