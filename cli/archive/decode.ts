/** Decodes dead letters for display or for a search, as `--handler` or `--registry` asks. */
import { inspect } from 'node:util';
import type { RecordMask } from '../../shared/archive/mask/mask.js';
import type { RecordDecoder } from '../../shared/archive/scan.js';
import { type Source, toBytes } from '../../shared/record/source.js';
import { type DecodedPart, type DecodedRecord, decodeRecord } from '../host/decode-record.js';
import { asText } from '../output/bytes.js';
import { plural } from '../output/words.js';
import type { Terminal } from '../terminal.js';

export interface DecodeOptions {
  handler?: string;
  registry?: string;
}

type Decode = (source: Source) => Promise<DecodedRecord>;

async function registryDecoder(where: string): Promise<Decode> {
  const { registryFormat } = await import('../../shared/adapters/registry/any-schema.js');
  const format = registryFormat(where);
  return (source) => {
    // Most keys are plain text even where values have a schema.
    const key = toBytes(source.key);
    return decodeRecord({ value: format, key: key && asText(key) === null ? format : null }, source);
  };
}

export interface OpenDecoder {
  decode: Decode;
  close(): Promise<void>;
}

/** Undefined where there is neither a handler nor a registry. */
export async function openDecoder(
  options: DecodeOptions,
  terminal: Terminal,
): Promise<OpenDecoder | undefined> {
  if (options.registry) return { decode: await registryDecoder(options.registry), close: async () => {} };
  if (!options.handler) return undefined;
  const { HandlerHost } = await import('../host/handler-host.js');
  const host = await HandlerHost.start(options.handler, terminal);
  return { decode: (source) => host.decode(source), close: () => host.close() };
}

export async function withDecoder<T>(
  options: DecodeOptions,
  terminal: Terminal,
  use: (decode?: Decode) => Promise<T>,
): Promise<T> {
  const decoder = await openDecoder(options, terminal);
  return use(decoder?.decode).finally(() => decoder?.close());
}

/** The parts that decoded, as plain JSON. */
export function decodedJson(decoded: DecodedRecord): Record<string, unknown> {
  const parts = Object.entries(decoded) as [string, DecodedPart][];
  return Object.fromEntries(parts.flatMap(([name, part]) => ('json' in part ? [[name, part.json]] : [])));
}

/** What a search looks through. */
export function decodedText(decoded: DecodedRecord): string {
  return Object.values(decodedJson(decoded))
    .map((json) => JSON.stringify(json))
    .join('\n');
}

/** `masked` must have been made with `decodedJson(decoded)`. */
export function maskDecoded(decoded: DecodedRecord, masked: RecordMask): DecodedRecord {
  const parts = (Object.entries(decoded) as [string, DecodedPart][]).map(([name, part]) => {
    if ('error' in part) return [name, { error: masked.text(part.error) }];
    const json = (masked.decoded as Record<string, unknown>)[name];
    // The decoder's own text shows dates and bytes as such.
    if (json === part.json) return [name, part];
    return [
      name,
      { json, text: inspect(json, { depth: null, maxArrayLength: null, maxStringLength: null }) },
    ];
  });
  return Object.fromEntries(parts);
}

/** Records that do not decode are searched as bytes only, and counted, since a registry may be down. */
export async function withSearchDecoder<T>(
  options: DecodeOptions & { search?: unknown },
  terminal: Terminal,
  use: (decode?: RecordDecoder) => Promise<T>,
): Promise<T> {
  const undecoded = new Set<string>();
  const result = await withDecoder(options.search ? options : {}, terminal, (decodeOne) =>
    use(
      decodeOne &&
        (async (source): Promise<string> => {
          const decoded = await decodeOne(source);
          if (Object.values(decoded).some((part) => 'error' in part)) {
            undecoded.add(`${source.topic} ${source.partition} ${source.offset}`);
          }
          return decodedText(decoded);
        }),
    ),
  );
  if (undecoded.size > 0)
    terminal.note(
      `${plural(undecoded.size, 'record')} did not decode, so only the bytes were searched there.`,
    );
  return result;
}
