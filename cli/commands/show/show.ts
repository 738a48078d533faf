import { findRecord } from '../../../shared/archive/find-record.js';
import { DlqError } from '../../../shared/dlq-error.js';
import { type Source, toBytes } from '../../../shared/record/source.js';
import { type DecodeOptions, decode } from '../../archive/decode.js';
import { scanOptions } from '../../archive/reading.js';
import type { DecodedPart, DecodedRecord } from '../../host/decode-record.js';
import type { TargetOptions } from '../../options.js';
import { inert } from '../../output/inert.js';
import { selectionFrom } from '../../selection-options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { describeRecord } from './describe-record.js';

export interface ShowOptions extends TargetOptions, DecodeOptions {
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

export async function show(id: string, options: ShowOptions, terminal: Terminal): Promise<void> {
  const { from, to } = selectionFrom({ from: options.from, to: options.to });
  const { archive } = await openTarget(options);
  const found = await findRecord(archive, id, { ...scanOptions(terminal), from, to });
  if (!found) {
    const where = from === undefined && to === undefined ? '' : ' in that window';
    throw new DlqError(
      'NO_SUCH_RECORD',
      `No dead letter${where} has the id ${id}. "dlq list --all" prints the ids.`,
    );
  }
  const { envelope, object } = found.current;
  if (options.raw) return writeRaw(envelope.source, terminal);

  const decoded = await decode(envelope.source, options, terminal);
  if (options.json) {
    const { state, history } = found;
    terminal.json({ ...envelope, state, history, object, decoded: decoded && decodedAsJson(decoded) });
  } else {
    await terminal.write(describeRecord(found, archive.locate(object), decoded ?? {}, options, terminal));
  }
}
