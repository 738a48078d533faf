import { type FoundRecord, findRecord } from '../../../shared/archive/find-record.js';
import type { Mask } from '../../../shared/archive/mask/mask.js';
import { parsePlace } from '../../../shared/archive/positions.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { erasedIds } from '../../../shared/ledger/erasures.js';
import type { Archive } from '../../../shared/ports.js';
import { recordId } from '../../../shared/record/id.js';
import type { Place } from '../../../shared/record/place.js';
import { type Payload, type Source, toBytes } from '../../../shared/record/source.js';
import { readEdits } from '../../../shared/replay/fix.js';
import { type DecodeOptions, decodedJson, maskDecoded, withDecoder } from '../../archive/decode.js';
import { type MaskOptions, maskFor, viewMaskFor } from '../../archive/masking.js';
import { scanOptions } from '../../archive/reading.js';
import type { BrokerOptions } from '../../broker-options.js';
import { usageError } from '../../errors.js';
import type { DecodedPart, DecodedRecord } from '../../host/decode-record.js';
import type { TargetOptions } from '../../options.js';
import { inert } from '../../output/inert.js';
import { selectionFrom } from '../../selection-options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { deadLetterAt, sourceRecordAt } from './by-position.js';
import { describeRecord, describeSource } from './describe-record.js';

export interface ShowOptions extends TargetOptions, BrokerOptions, DecodeOptions, MaskOptions {
  from?: string;
  to?: string;
  hex?: boolean;
  full?: boolean;
  raw?: boolean;
}

function decodedAsJson(decoded: DecodedRecord): object {
  const parts = Object.entries(decoded) as [string, DecodedPart][];
  return Object.fromEntries(
    parts.map(([name, part]) => ('error' in part ? [`${name}_error`, part.error] : [name, part.json])),
  );
}

function writeRaw(source: Source, terminal: Terminal): Promise<void> {
  const bytes = toBytes(source.value);
  if (bytes === null) throw new DlqError('TOMBSTONE', 'This record is a tombstone: it has no value.');
  const isScreen = terminal.streams.stdout.isTTY;
  return terminal.write(isScreen ? `${inert(bytes.toString(), { multiline: true })}\n` : bytes);
}

interface Shown {
  found: FoundRecord;
  decoded: DecodedRecord | undefined;
}

function masked(mask: Mask, { found, decoded }: Shown, edits: readonly Payload[]): Shown {
  const sources = found.failures.map(({ envelope }) => envelope.source);
  const shown = mask.record(found.current.envelope, decoded && decodedJson(decoded), [...sources, ...edits]);
  const failures = found.failures.map((failure) => ({
    ...failure,
    envelope: shown.failure(failure.envelope),
  }));
  return {
    found: {
      state: found.state,
      failures,
      current: failures[found.failures.indexOf(found.current)] as FoundRecord['current'],
      history: found.history.map(shown.entry),
    },
    decoded: decoded && maskDecoded(decoded, shown),
  };
}

/** The error of a replay may quote what its fix made of the record. */
async function editsOf(archive: Archive, { failures, history }: FoundRecord): Promise<Payload[]> {
  const replays = history.flatMap(({ replay, fix }) => (replay && fix ? replay : []));
  const edits = replays.flatMap((replay) =>
    failures.map(async ({ object, line }) => (await readEdits(archive, replay, object))[line]),
  );
  return (await Promise.all(edits)).filter((edit) => typeof edit === 'object');
}

async function notFound(archive: Archive, id: string, isInWindow: boolean): Promise<DlqError> {
  const receipt = (await erasedIds(archive)).receiptOf(id.trim().toLowerCase());
  return new DlqError(
    'NO_SUCH_RECORD',
    receipt
      ? `The record ${id} was erased at ${receipt.at} by ${receipt.by}: ${receipt.reason}`
      : `No dead letter${isInWindow ? ' in that window' : ''} has the id ${id}. "dlq list --all" prints the ids.`,
  );
}

async function showSource(
  source: Source,
  mask: Mask | null,
  options: ShowOptions,
  terminal: Terminal,
): Promise<void> {
  if (options.raw) return writeRaw(source, terminal);
  const whole = await withDecoder(options, terminal, async (decode) => decode?.(source));
  const hidden = mask?.of(source, whole && decodedJson(whole));
  const decoded = whole && hidden ? maskDecoded(whole, hidden) : whole;
  const shown = { id: recordId(source), state: 'source', source: hidden?.payload(source) ?? source };
  if (options.json) terminal.json({ ...shown, decoded: decoded && decodedAsJson(decoded) });
  else await terminal.write(describeSource(shown, decoded ?? {}, options, terminal));
}

export async function show(named: string, options: ShowOptions, terminal: Terminal): Promise<void> {
  const { from, to } = selectionFrom({ from: options.from, to: options.to });
  const target = await openTarget(options);
  const { archive } = target;
  const mask = viewMaskFor(options, target);
  if (options.raw && maskFor(options, target))
    throw usageError('This pipeline has a mask, which --raw would get around. Add --reveal.');
  const place = parsePlace(named);
  const id = place ? await deadLetterAt(archive, place, { from, to }, terminal) : named;
  if (id === undefined) {
    const source = await sourceRecordAt(target, place as Place, options, terminal);
    // The topic may still hold what was erased here.
    if ((await erasedIds(archive)).has(recordId(source)))
      throw await notFound(archive, recordId(source), false);
    return showSource(source, mask, options, terminal);
  }
  const record = await findRecord(archive, id, { ...scanOptions(terminal), from, to });
  if (!record) throw await notFound(archive, id, from !== undefined || to !== undefined);
  const { source } = record.current.envelope;
  if (options.raw) return writeRaw(source, terminal);

  const whole = {
    found: record,
    decoded: await withDecoder(options, terminal, async (decode) => decode?.(source)),
  };
  const { found, decoded } = mask ? masked(mask, whole, await editsOf(archive, record)) : whole;
  const { envelope, object } = found.current;
  if (options.json) {
    const { state, history } = found;
    terminal.json({ ...envelope, state, history, object, decoded: decoded && decodedAsJson(decoded) });
  } else {
    await terminal.write(describeRecord(found, archive.locate(object), decoded ?? {}, options, terminal));
  }
}
