/** The forms in which `dlq export` writes a selection. Each gives its text a piece at a time. */

import type { SelectedRecord } from '../../../shared/archive/scan.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { MIB } from '../../../shared/base/limits.js';
import { writeKafkaEvent } from '../../../shared/record/event.js';
import { type Source, toBytes, toRawHeaders } from '../../../shared/record/source.js';
import { jsonLines } from '../../archive/reading.js';
import { asText, textOrHex } from '../../output/bytes.js';
import { csvRows } from '../../output/csv.js';
import { inertJson } from '../../output/inert.js';
import type { Cell } from '../../output/table.js';

/** An exported event is built in memory, and must stay small enough for `dlq run` to read whole. */
const EXPORTED_EVENT_MAX_BYTES = 64 * MIB;

type Batches = AsyncIterable<SelectedRecord[]>;

/** Each byte of a header becomes a number on an indented line of its own. */
const EVENT_BYTES_PER_HEADER_CHAR = 15;

function sizeInEvent(source: Source): number {
  const headerChars = source.headers.reduce((sum, { value }) => sum + (value?.length ?? 0), 0);
  return JSON.stringify(source).length + headerChars * EVENT_BYTES_PER_HEADER_CHAR;
}

async function* event(batches: Batches): AsyncGenerator<string> {
  const sources: Source[] = [];
  let size = 0;
  for await (const records of batches) {
    for (const { envelope } of records) {
      sources.push(envelope.source);
      size += sizeInEvent(envelope.source);
    }
    if (size > EXPORTED_EVENT_MAX_BYTES) {
      throw new DlqError(
        'EXPORT_TOO_LARGE',
        `The selection makes an event of more than ${EXPORTED_EVENT_MAX_BYTES / 2 ** 20} MiB. Narrow it, add --limit, or use --format jsonl, which "dlq run" reads too.`,
      );
    }
  }
  // Lambda gives each partition's records in order, and they may have failed in another.
  sources.sort((a, b) => a.offset.length - b.offset.length || (a.offset < b.offset ? -1 : 1));
  yield `${inertJson(writeKafkaEvent(sources), 2)}\n`;
}

async function* jsonl(batches: Batches): AsyncGenerator<string> {
  for await (const records of batches) yield jsonLines(records);
}

/** The bytes, and the word that says how to read them. */
function encoded(base64: string | null): [Cell, string] {
  if (base64 === null) return [null, 'null'];
  const text = asText(toBytes(base64) as Buffer);
  return text === null ? [base64, 'base64'] : [text, 'text'];
}

const ENVELOPE_COLUMNS = [
  'id',
  'failed_at',
  'tier',
  'error_type',
  'error_name',
  'error_message',
  'fingerprint',
  'failed_step',
  'retry_count',
  'replay_count',
] as const;
const SOURCE_COLUMNS = ['topic', 'partition', 'offset', 'timestamp'] as const;
const PAYLOAD_COLUMNS = ['key', 'key_encoding', 'value', 'value_encoding', 'headers'];
const OPTIONAL_COLUMNS = ['error_code', 'trace_id'] as const;

function csvRow({ envelope, state }: SelectedRecord): Cell[] {
  const { source } = envelope;
  const headers = toRawHeaders(source.headers).map(({ name, value }) => ({
    name,
    value: value && textOrHex(value),
  }));
  return [
    ...ENVELOPE_COLUMNS.map((column) => envelope[column]),
    state,
    ...SOURCE_COLUMNS.map((column) => source[column]),
    ...encoded(source.key),
    ...encoded(source.value),
    JSON.stringify(headers),
    ...OPTIONAL_COLUMNS.map((column) => envelope[column] ?? null),
  ];
}

async function* csv(batches: Batches): AsyncGenerator<string> {
  yield csvRows([[...ENVELOPE_COLUMNS, 'state', ...SOURCE_COLUMNS, ...PAYLOAD_COLUMNS, ...OPTIONAL_COLUMNS]]);
  for await (const records of batches) yield csvRows(records.map(csvRow));
}

export const EXPORT_FORMATS = { event, jsonl, csv };
export type ExportFormat = keyof typeof EXPORT_FORMATS;
