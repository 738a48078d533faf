import { toBytes } from '../../shared/record/source.js';
import { decodeRecord } from '../host/decode-record.js';
import { HandlerHost } from '../host/handler-host.js';
import { asText } from '../output/bytes.js';
import type { Terminal } from '../terminal.js';
import type { Decoder } from './reading-routes.js';

/** Null where nothing was given to decode with. A handler or a registry that cannot be used fails at once. */
export async function openDecoder(
  { handler, registry }: { handler?: string; registry?: string },
  terminal: Terminal,
): Promise<Decoder | null> {
  if (handler !== undefined) await (await HandlerHost.start(handler, terminal)).close();
  if (registry !== undefined) {
    const format = (await import('../../shared/adapters/registry/any-schema.js')).registryFormat(registry);
    return (source) => {
      // Most keys are plain text even where values have a schema.
      const key = toBytes(source.key);
      return decodeRecord({ value: format, key: key && asText(key) === null ? format : null }, source);
    };
  }
  if (handler === undefined) return null;
  // Loaded for each record, so that it is the code as it now stands.
  return async (source) => {
    const host = await HandlerHost.start(handler, terminal);
    return host.decode(source).finally(() => host.close());
  };
}
