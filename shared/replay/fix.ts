/**
 * A fix runs where the operator is, over the whole selection and before anything is sent. Its changes are stored
 * with the replay, so the state machine runs no user code and a resume needs no module.
 */

import { IdIndex } from '../archive/id-index.js';
import { type SelectedRecord, scanFailures } from '../archive/scan.js';
import type { Selection } from '../archive/selection.js';
import { DlqError, messageOf } from '../base/dlq-error.js';
import { sha256 } from '../base/sha256.js';
import type { Envelope } from '../envelope/envelope.js';
import { erasedIds } from '../ledger/erasures.js';
import { valueBytes } from '../pipeline/run/output.js';
import type { Archive } from '../ports.js';
import { type Payload, type RawHeader, toBase64, toBytes, toRawHeaders } from '../record/source.js';
import type { Stores } from './dependencies.js';
import type { FixSummary } from './state/run.js';
import { REPLAYS_PREFIX, readDocument, writeDocument } from './state/stored.js';

/** A dead letter, as a fix sees it. */
export interface FixRecord {
  readonly id: string;
  readonly topic: string;
  readonly partition: number;
  readonly offset: string;
  readonly timestamp: number;
  readonly error: { type: string; name: string; message: string; step: string; fingerprint: string };
  key: Buffer | null;
  value: Buffer | null;
  headers: RawHeader[];
}

/** What is left out stays as it was. Text is sent as UTF-8, and an object as JSON. */
export interface FixChange {
  key?: Uint8Array | string | object | null;
  value?: Uint8Array | string | object | null;
  headers?: readonly { name: string; value: Uint8Array | string | null }[];
}

/**
 * The default export of a module for `dlq replay --fix`. It returns a change, null to drop the record, or nothing.
 *
 * @example const fix: Fix = ({ value }) => ({ value: String(value).replace('"EURO"', '"EUR"') });
 */
export type Fix = (record: FixRecord) => FixChange | null | undefined | Promise<FixChange | null | undefined>;

export interface NamedFix {
  name: string;
  apply: Fix;
}

export type Edit = Payload | 'drop' | 'keep';
/** By line of one archive object. */
export type Edits = Record<number, Edit>;

export function editsKey(replay: string, object: string): string {
  return `${REPLAYS_PREFIX}${replay}/edits/${sha256(object, 32)}.json.gz`;
}

export async function readEdits(archive: Archive, replay: string, object: string): Promise<Edits> {
  return (await readDocument<{ edits: Edits }>(archive, editsKey(replay, object)))?.edits ?? {};
}

function encode(content: unknown, what: string): string | null {
  const isContent =
    typeof content === 'string' || (typeof content === 'object' && !(content instanceof Promise));
  if (isContent) return toBase64(valueBytes(content));
  throw new Error(`its ${what} must be bytes, text, an object or null`);
}

function payloadAfter(record: FixRecord, change: FixChange): Payload {
  const stray = typeof change === 'object' ? Object.keys(change).find((field) => !(field in record)) : '';
  const changesSomething =
    stray === undefined && ['key', 'value', 'headers'].some((field) => field in change);
  if (!changesSomething)
    throw new Error('it must return { value }, { key } or { headers }, null to drop the record, or nothing');
  const { key = record.key, value = record.value, headers = record.headers } = change;
  if (!Array.isArray(headers) || headers.some((header) => typeof header?.name !== 'string')) {
    throw new Error('its headers must be a list of { name, value }');
  }
  return {
    key: encode(key, 'key'),
    value: encode(value, 'value'),
    headers: headers.map((header) => ({ name: header.name, value: encode(header.value, 'header value') })),
  };
}

async function editOf(fix: NamedFix, envelope: Envelope): Promise<Edit> {
  const { topic, partition, offset, timestamp, key, value, headers } = envelope.source;
  const {
    id,
    error_type: type,
    error_name: name,
    error_message: message,
    failed_step: step,
    fingerprint,
  } = envelope;
  const record: FixRecord = {
    id,
    topic,
    partition,
    offset,
    timestamp,
    error: { type, name, message, step, fingerprint },
    key: toBytes(key),
    value: toBytes(value),
    headers: toRawHeaders(headers),
  };
  try {
    const change = await fix.apply(record);
    if (change === null) return 'drop';
    // A fix that returns nothing may have changed the record in place.
    const after = payloadAfter(record, change === undefined ? record : change);
    return JSON.stringify(after) === JSON.stringify({ key, value, headers }) ? 'keep' : after;
  } catch (cause) {
    throw new DlqError(
      'FIX_FAILED',
      `The fix ${fix.name} failed on ${id}: ${messageOf(cause)}. Nothing was sent.`,
      { cause },
    );
  }
}

/** Runs the fix on every unsettled record, and stores its changes unless `replay` is null. */
export async function applyFix(
  { archive, clock }: Stores,
  selection: Selection,
  fix: NamedFix,
  replay: string | null,
  signal?: AbortSignal,
): Promise<FixSummary> {
  const summary: FixSummary = { name: fix.name, changed: 0, dropped: 0 };
  const counted = new IdIndex();
  // The plan meets the same unreadable objects, and names them.
  for await (const records of scanFailures(archive, selection, {
    onUnreadable() {},
    signal,
    now: clock.now(),
  })) {
    const edits: Edits = {};
    for (const { envelope, line } of records.filter(({ settled }) => !settled)) {
      const edit = await editOf(fix, envelope);
      edits[line] = edit;
      if (edit !== 'keep' && counted.isNew(envelope.id)) summary[edit === 'drop' ? 'dropped' : 'changed']++;
    }
    const { object } = records[0] as SelectedRecord;
    if (replay === null) continue;
    // An erasure may have passed while the fix ran.
    const erased = await erasedIds(archive);
    for (const { envelope, line } of records) if (erased.has(envelope.id)) delete edits[line];
    if (Object.keys(edits).length > 0)
      await writeDocument(archive, editsKey(replay, object), { object, edits });
  }
  return summary;
}
