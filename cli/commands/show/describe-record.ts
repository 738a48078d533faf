/** One dead letter, laid out for a person. */

import type { FoundRecord } from '../../../shared/archive/find-record.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { finishedSteps } from '../../../shared/envelope/steps.js';
import type { LedgerEntry } from '../../../shared/ledger/entries.js';
import { type Source, toBytes, toRawHeaders } from '../../../shared/record/source.js';
import type { DecodedPart, DecodedRecord } from '../../host/decode-record.js';
import { asText, hexDump, textOrHex } from '../../output/bytes.js';
import { inert } from '../../output/inert.js';
import { plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';

/** How much of a key or value `dlq show` prints unless asked for all: a few screens. */
const SHOWN_TEXT_BYTES = 16 * 1024;
const SHOWN_HEX_BYTES = 512;

interface Display {
  hex?: boolean;
  full?: boolean;
}

/** A title, and lines that are not yet inert. */
type Section = [title: string, lines: string[]];

const LABEL_CHARS = 13;
const MORE = '… --full prints all of it';

function recordTime(timestamp: number): string {
  const date = new Date(timestamp);
  return timestamp < 0 || Number.isNaN(date.getTime()) ? 'none' : date.toISOString();
}

function originFacts({ topic, partition, offset, timestamp }: Source): [string, string][] {
  return [
    ['Record', `${topic}, partition ${partition}, offset ${offset}`],
    ['Timestamp', recordTime(timestamp)],
  ];
}

function facts({ current: { envelope }, state }: FoundRecord, place: string): [string, string][] {
  const { source } = envelope;
  const all: [string, string | undefined][] = [
    ['Id', envelope.id],
    ['State', state],
    ['Failed at', envelope.failed_at],
    ['Error type', `${envelope.error_type} (tier ${envelope.tier})`],
    ['Error', `${envelope.error_name}: ${envelope.error_message}`],
    ['Error code', envelope.error_code],
    ['Step', envelope.failed_step],
    ['Fingerprint', envelope.fingerprint],
    ...originFacts(source),
    [
      'Tries',
      `${plural(envelope.retry_count, 'retry', 'retries')}, ${plural(envelope.replay_count, 'replay')}`,
    ],
    ['Function', `version ${envelope.function_version}, request ${envelope.request_id}`],
    ['Trace', envelope.trace_id],
    ['Object', place],
  ];
  return all.filter((fact): fact is [string, string] => typeof fact[1] === 'string');
}

function bytesSection(name: string, base64: string | null, { hex, full }: Display): Section {
  const bytes = toBytes(base64);
  if (bytes === null) return [`${name} (${name === 'Value' ? 'null: a tombstone' : 'none'})`, []];
  const text = hex ? null : asText(bytes);
  const room = text === null ? SHOWN_HEX_BYTES : SHOWN_TEXT_BYTES;
  const shown = full ? bytes : bytes.subarray(0, room);
  const lines = bytes.length === 0 ? [] : (text === null ? hexDump(shown) : shown.toString()).split('\n');
  const title = `${name} (${plural(bytes.length, 'byte')}, ${text === null ? 'hex' : 'text'})`;
  return [title, shown.length < bytes.length ? [...lines, MORE] : lines];
}

function decodedSections(name: string, part: DecodedPart | undefined, { full }: Display): Section[] {
  if (!part) return [];
  if ('error' in part) return [[`${name} does not decode`, [part.error]]];
  const isCut = !full && part.text.length > SHOWN_TEXT_BYTES;
  return [
    [
      `${name}, decoded`,
      (isCut ? `${part.text.slice(0, SHOWN_TEXT_BYTES)}\n${MORE}` : part.text).split('\n'),
    ],
  ];
}

function historyLine({
  at,
  event,
  replay,
  by,
  reason,
  topic,
  edited,
  filtered,
  failure,
  automatic,
}: LedgerEntry): string {
  const details = [
    replay && `replay ${replay}`,
    automatic && `automatic, after the ${automatic}`,
    by && `by ${by}`,
    topic && `to ${topic}`,
    edited && 'changed by a fix',
    filtered && 'filtered out by the handler',
    reason,
    failure && `${failure.error_name}: ${failure.error_message}`,
  ];
  return `${at}  ${event.padEnd('quarantined'.length)}  ${details.filter(Boolean).join(', ')}`;
}

function listSections({ current, failures, history }: FoundRecord): Section[] {
  const { envelope } = current;
  const others = failures.filter((failure) => failure !== current);
  const attempt = ({ at, error_name, error_message }: Envelope['attempts'][number]): string =>
    `${at}  ${error_name}: ${error_message}`;
  const imported = (envelope as { imported?: object }).imported ?? {};
  const sections: Section[] = [
    ['Dropped headers', [...(envelope.dropped_headers ?? [])]],
    ['Finished steps, which a replay does not run again', finishedSteps(envelope.steps)],
    ['Attempts', (envelope.attempts ?? []).map(attempt)],
    ['Replay history', history.map(historyLine)],
    [
      'Other failures of this record',
      others.map(({ envelope: other }) => attempt({ ...other, at: other.failed_at })),
    ],
    ['Imported', Object.entries(imported).map(([name, value]) => `${name}: ${JSON.stringify(value)}`)],
    ['Stack trace', envelope.stack_trace?.split('\n') ?? []],
  ];
  return sections.filter(([, lines]) => lines.length > 0);
}

function payloadSections(
  { key, value, headers }: Source,
  decoded: DecodedRecord,
  display: Display,
): Section[] {
  const lines = toRawHeaders(headers).map(
    (each) => `${each.name}: ${each.value === null ? '(null)' : textOrHex(each.value)}`,
  );
  return [
    bytesSection('Key', key, display),
    ...decodedSections('Key', decoded.key, display),
    bytesSection('Value', value, display),
    ...decodedSections('Value', decoded.value, display),
    ...(lines.length > 0 ? [['Headers', lines] as Section] : []),
  ];
}

function layOut(terminal: Terminal, labelled: [string, string][], sections: Section[]): string {
  const head = labelled.map(
    ([label, text]) => `${terminal.style('bold', label.padEnd(LABEL_CHARS))}${inert(String(text))}\n`,
  );
  // Every line of a record's own is indented, so none can pass for a title.
  const body = sections.map(
    ([title, lines]) =>
      `\n${terminal.style('bold', title)}\n${lines
        .map(
          (line) =>
            `  ${line
              .split('\t')
              .map((part) => inert(part))
              .join('\t')}\n`,
        )
        .join('')}`,
  );
  return [...head, ...body].join('');
}

export function describeRecord(
  found: FoundRecord,
  place: { bucket: string; key: string },
  decoded: DecodedRecord,
  display: Display,
  terminal: Terminal,
): string {
  const sections = [
    ...payloadSections(found.current.envelope.source, decoded, display),
    ...listSections(found),
  ];
  return layOut(terminal, facts(found, `${place.bucket}/${place.key}`), sections);
}

export function describeSource(
  { id, source }: { id: string; source: Source },
  decoded: DecodedRecord,
  display: Display,
  terminal: Terminal,
): string {
  const labelled: [string, string][] = [
    ['Id', id],
    ['State', 'in its topic, and not a dead letter'],
    ...originFacts(source),
  ];
  return layOut(terminal, labelled, payloadSections(source, decoded, display));
}
