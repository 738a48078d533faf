/** Tells which layout a message or a document is in, and reads its dead letters. */

import type { Envelope, StoredSource } from '../envelope/envelope.js';
import type { Format } from '../formats/format.js';
import { jsonParser } from '../formats/json-parse.js';
import { plainSource, type Source, toBytes } from '../record/source.js';
import { decodeRow, flinkFailure, isPlainRow, plainRow } from './flink/read.js';
import type { ForeignFailure } from './foreign-failure.js';
import { readHeaderDialect } from './read-headers.js';
import { isLambdaFailure, readLambdaFailure } from './read-lambda.js';
import { checkedEnvelope, isEnvelope, readEnvelopeHeader } from './read-own.js';
import { withSpringPayload } from './spring-payload.js';

export type Recognised = ForeignFailure | { layout: 'envelope'; envelope: Envelope<StoredSource> };

/**
 * The dead letters in a JSON document; null when it is in no known layout. It throws `UNRECOGNISED` when the layout
 * is known and the document is damaged. `carrier` is the message whose value it was.
 */
export function recogniseDocument(document: unknown, carrier: Source | null = null): Recognised[] | null {
  if (isEnvelope(document)) return [{ layout: 'envelope', envelope: checkedEnvelope(document) }];
  if (isLambdaFailure(document)) return readLambdaFailure(document);
  return isPlainRow(document) ? [flinkFailure(plainRow(document), carrier)] : null;
}

function jsonValue(message: Source): unknown {
  try {
    return jsonParser()(toBytes(message.value) ?? Buffer.alloc(0));
  } catch {
    return null;
  }
}

/** The same for a message. Headers come first: the value that they describe may be anything, even a dead letter. */
export async function recogniseMessage(
  message: Source,
  registry?: Format<unknown>,
): Promise<Recognised[] | null> {
  const envelope = await readEnvelopeHeader(message);
  if (envelope) return [{ layout: 'envelope', envelope }];
  const failure = readHeaderDialect(message);
  if (failure) return [failure];
  const row = await decodeRow(message, registry);
  return row ? [flinkFailure(row, message)] : recogniseDocument(jsonValue(message), message);
}

/** A message of a home-made DLQ: all that is known is that it is there. */
export function plainFailure(message: Source): ForeignFailure {
  return {
    layout: 'plain',
    source: withSpringPayload(plainSource(message)),
    failedAt: message.timestamp,
    errorName: 'Error',
    errorMessage: `Found on ${message.topic}, with no record of why`,
    step: 'unknown',
  };
}
