/** Reads a file of Lambda events, or of dead letters as `dlq export` and the archive hold them. */

import { parseLine } from '../../../shared/archive/archive-object.js';
import { isDlqError, withoutFullStop } from '../../../shared/base/dlq-error.js';
import { isFields } from '../../../shared/formats/objects.js';
import { envelopeJson } from '../../../shared/interop/checks.js';
import {
  isKafkaEvent,
  type KafkaEvent,
  readSavedEvent,
  writeKafkaEvent,
} from '../../../shared/record/event.js';
import type { Source } from '../../../shared/record/source.js';
import { readDocuments } from '../../input/documents.js';
import { unreadable } from '../../input/user-file.js';
import type { Terminal } from '../../terminal.js';
import { Batcher } from './batches.js';
import { parseOrStop } from './json-documents.js';

/** Written anew from its records, so that no bigint has to reach the handler's process. */
function checked(event: KafkaEvent): KafkaEvent {
  return { ...event, records: writeKafkaEvent(readSavedEvent(event)).records };
}

function whatItIs(value: unknown): string {
  if (isFields(value)) {
    if ('requestContext' in value)
      return 'is a record of an on-failure destination. Take it in with "dlq import"';
    if ('Records' in value) return "is another service's Lambda event, not Kafka's";
    if ('records' in value) return 'needs "eventSource": "aws:kafka" or "SelfManagedKafka"';
  }
  return "is not Lambda's Kafka event. For a file with one record's value a line, use --values FILE";
}

export async function* fileEvents(path: string, terminal: Terminal): AsyncGenerator<KafkaEvent> {
  const deadLetters = new Batcher();
  let isEmpty = true;
  for await (const document of readDocuments(path, terminal)) {
    const { line } = document;
    const value = parseOrStop(document, path);
    try {
      for (const item of Array.isArray(value) ? value : [value]) {
        isEmpty = false;
        if (isKafkaEvent(item)) {
          yield* [...deadLetters.flush(), checked(item)];
        } else if (isFields(item) && 'source' in item && 'error_type' in item) {
          yield* deadLetters.add(parseLine(Buffer.from(envelopeJson(item)))?.source as Source);
        } else {
          throw unreadable(path, `the JSON at line ${line} ${whatItIs(item)}`);
        }
      }
    } catch (error) {
      if (!isDlqError(error) || error.code === 'UNREADABLE_FILE') throw error;
      const advice = error.message.endsWith('not base64.')
        ? '. Encode it, or give plain values with --values FILE'
        : '';
      throw unreadable(
        path,
        `the JSON that starts at line ${line} is wrong. ${withoutFullStop(error.message)}${advice}`,
      );
    }
  }
  if (isEmpty) throw unreadable(path, 'it is empty');
  yield* deadLetters.flush();
}
