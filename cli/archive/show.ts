import { DlqError } from '../../shared/dlq-error.js';
import { type Source, toBytes } from '../../shared/record/source.js';
import { findRecord } from '../../shared/replay/find-record.js';
import { type DecodedPart, type DecodedRecord, decodeRecord } from '../host/decode-record.js';
import type { TargetOptions } from '../options.js';
import { asText } from '../output/bytes.js';
import { inert } from '../output/inert.js';
import { selectionFrom } from '../selection-options.js';
import { openTarget } from '../target.js';
import type { Terminal } from '../terminal.js';
import { describeRecord } from './describe-record.js';
import { scanOptions } from './reading.js';

export interface ShowOptions extends TargetOptions {
  from?: string;
  to?: string;
  handler?: string;
  registry?: string;
  hex?: boolean;
  full?: boolean;
  raw?: boolean;
}

async function decodeWithRegistry(where: string, source: Source): Promise<DecodedRecord> {
  const { registryFormat } = await import('../../shared/adapters/registry/any-schema.js');
  const format = registryFormat(where);
  // Most keys are plain text even where values have a schema.
  const key = toBytes(source.key);
  return decodeRecord({ value: format, key: key && asText(key) === null ? format : null }, source);
}

async function decode(
  source: Source,
  options: ShowOptions,
  terminal: Terminal,
): Promise<DecodedRecord | undefined> {
  if (options.registry) return decodeWithRegistry(options.registry, source);
  if (!options.handler) return undefined;
  const { HandlerHost } = await import('../host/handler-host.js');
  const host = await HandlerHost.start(options.handler, terminal);
  return host.decode(source).finally(() => host.close());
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
