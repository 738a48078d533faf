/** Decodes a dead letter for display, as `--handler` or `--registry` asks. */
import { type Source, toBytes } from '../../shared/record/source.js';
import { type DecodedRecord, decodeRecord } from '../host/decode-record.js';
import { asText } from '../output/bytes.js';
import type { Terminal } from '../terminal.js';

export interface DecodeOptions {
  handler?: string;
  registry?: string;
}

async function decodeWithRegistry(where: string, source: Source): Promise<DecodedRecord> {
  const { registryFormat } = await import('../../shared/adapters/registry/any-schema.js');
  const format = registryFormat(where);
  // Most keys are plain text even where values have a schema.
  const key = toBytes(source.key);
  return decodeRecord({ value: format, key: key && asText(key) === null ? format : null }, source);
}

/** Undefined where there is neither a handler nor a registry. */
export async function decode(
  source: Source,
  options: DecodeOptions,
  terminal: Terminal,
): Promise<DecodedRecord | undefined> {
  if (options.registry) return decodeWithRegistry(options.registry, source);
  if (!options.handler) return undefined;
  const { HandlerHost } = await import('../host/handler-host.js');
  const host = await HandlerHost.start(options.handler, terminal);
  return host.decode(source).finally(() => host.close());
}
