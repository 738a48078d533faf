/** Decodes with the handler or the registry that the console was started with. */

import {
  type DecodeOptions,
  decodedJson,
  decodedText,
  type OpenDecoder,
  openDecoder,
} from '../../cli/archive/decode.js';
import { asText } from '../../cli/output/bytes.js';
import type { Terminal } from '../../cli/terminal.js';
import type { RecordDecoder } from '../../shared/archive/scan.js';
import { SECOND } from '../../shared/base/limits.js';
import { type Source, toBytes } from '../../shared/record/source.js';
import type { Decoded } from './protocol.js';

/** Long enough to carry the handler's process from one answer of a search to the next. */
const DECODER_IDLE_MS = 5 * SECOND;

/** Its bytes already say all that decoding would, and a search of many must not ask the handler about each. */
function isPlainJson({ key, value }: Source): boolean {
  const textOf = (base64: string | null): string | null =>
    base64 === null ? '' : asText(toBytes(base64) as Buffer);
  return textOf(key) !== null && /^\s*(?:[{[]|$)/.test(textOf(value) ?? 'binary');
}

/** The handler's process ends when it is idle, so the next decoding takes up a changed file. */
export class Decoder {
  readonly #open: () => Promise<OpenDecoder | undefined>;
  #opened: Promise<OpenDecoder | undefined> | undefined;
  #busy = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  private constructor(open: () => Promise<OpenDecoder | undefined>) {
    this.#open = open;
  }

  /** Null where nothing was given to decode with. A handler or a registry's address that is wrong fails here. */
  static async check(options: DecodeOptions, terminal: Terminal): Promise<Decoder | null> {
    const trial = await openDecoder(options, terminal);
    await trial?.close();
    return trial ? new Decoder(() => openDecoder(options, terminal)) : null;
  }

  async decode(source: Source): Promise<Decoded> {
    clearTimeout(this.#idleTimer);
    this.#busy++;
    this.#opened ??= this.#open();
    try {
      return (await (await this.#opened)?.decode(source)) ?? {};
    } catch (error) {
      // A handler that does not load now may be fixed by the next request.
      await this.close();
      throw error;
    } finally {
      if (--this.#busy === 0) this.#idleTimer = setTimeout(() => this.close(), DECODER_IDLE_MS).unref();
    }
  }

  readonly json = async (source: Source): Promise<Record<string, unknown>> =>
    isPlainJson(source) ? {} : decodedJson(await this.decode(source));

  readonly searchText: RecordDecoder = async (source) =>
    isPlainJson(source) ? '' : decodedText(await this.decode(source));

  async close(): Promise<void> {
    clearTimeout(this.#idleTimer);
    const opened = this.#opened;
    this.#opened = undefined;
    await opened?.then((decoder) => decoder?.close()).catch(() => {});
  }
}
