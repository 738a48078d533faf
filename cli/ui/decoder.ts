import type { Source } from '../../shared/record/source.js';
import { type DecodeOptions, decode } from '../archive/decode.js';
import { HandlerHost } from '../host/handler-host.js';
import type { Terminal } from '../terminal.js';
import type { Decoded } from './protocol.js';

export type Decoder = (source: Source) => Promise<Decoded>;

/** Null where nothing was given to decode with. A handler or a registry's address that is wrong fails at launch. */
export async function openDecoder(options: DecodeOptions, terminal: Terminal): Promise<Decoder | null> {
  const { handler, registry } = options;
  if (handler === undefined && registry === undefined) return null;
  if (handler !== undefined) await (await HandlerHost.start(handler, terminal)).close();
  if (registry !== undefined)
    (await import('../../shared/adapters/registry/any-schema.js')).registryFormat(registry);
  return async (source) => (await decode(source, options, terminal)) ?? {};
}
