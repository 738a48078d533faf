/** Takes messages and files in any layout, and accounts for each: imported, already there, or named as a problem. */

import { isDlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { type Envelope, isByRef, type StoredSource } from '../../../shared/envelope/envelope.js';
import { loadPayload } from '../../../shared/envelope/payload-store.js';
import type { Format } from '../../../shared/formats/format.js';
import { sniff } from '../../../shared/formats/sniff.js';
import { UNRECOGNISED, unrecognised } from '../../../shared/interop/checks.js';
import {
  type ForeignFailure,
  importedEnvelope,
  UNKNOWN_TIME,
} from '../../../shared/interop/foreign-failure.js';
import {
  plainFailure,
  type Recognised,
  recogniseDocument,
  recogniseMessage,
} from '../../../shared/interop/recognise.js';
import type { Archive, TopicReader } from '../../../shared/ports.js';
import { recordFinder } from '../../../shared/record/place.js';
import { type Origin, type Source, toBytes } from '../../../shared/record/source.js';
import { readDocuments } from '../../input/documents.js';
import { dumpedRecords, mayBeMangled, parseDocument } from '../../input/dumps.js';
import { Problems } from '../../input/problems.js';
import { placeOf } from '../../input/topic-records.js';
import { fileLabel } from '../../input/user-file.js';
import type { Terminal } from '../../terminal.js';
import { ArchiveWriter } from './archive-writer.js';

export interface ImportSettings {
  archive: Archive;
  pipeline: string;
  /** For records of which a dead letter gives only the place. */
  reader: TopicReader | null;
  registry?: Format<unknown>;
  /** Epoch milliseconds of `failed_at`, both included. */
  window: { from?: number; to?: number };
  /** Takes a message in no known layout as the failed record itself. */
  plain?: boolean;
  dryRun?: boolean;
}

const NO_LAYOUT =
  'a message in no known layout. Connect adds its headers only with errors.deadletterqueue.context.headers.enable=true. To take such messages as they are, add --plain';
const NO_LAYOUT_FRAMED = `${NO_LAYOUT}. If it is a row of Flink's error table, add --registry URL`;
const NO_DOCUMENT =
  "JSON that is not a Lambda event or failure document, kcat's or rpk's output, a row of Flink's error table or an envelope";

export class Importer {
  readonly writer: ArchiveWriter;
  /** Read, and not a dead letter that can be imported. */
  readonly unrecognised = new Problems();
  /** Files and lines that could not be read at all. */
  readonly unreadable = new Problems();
  /** No reason to fail, and worth a look. */
  readonly warnings = new Problems();
  outsideWindow = 0;
  readonly #settings: ImportSettings;
  readonly #findRecord: ((origin: Origin) => Promise<Source | null>) | null;

  constructor(settings: ImportSettings) {
    this.#settings = settings;
    this.writer = new ArchiveWriter(settings.archive, settings.dryRun ?? false);
    this.#findRecord = settings.reader && recordFinder(settings.reader);
  }

  async message(message: Source, place = placeOf(message)): Promise<void> {
    await this.#noting(place, async () => {
      const found = await recogniseMessage(message, this.#settings.registry);
      if (!found && !this.#settings.plain) {
        const isFramed = sniff(toBytes(message.value) ?? Buffer.alloc(0)) === 'confluent';
        throw unrecognised(isFramed && !this.#settings.registry ? NO_LAYOUT_FRAMED : NO_LAYOUT);
      }
      for (const item of found ?? [plainFailure(message)]) await this.#keep(item, placeOf(message), place);
    });
  }

  async file(path: string, terminal: Terminal): Promise<void> {
    try {
      let isEmpty = true;
      for await (const { line, bytes } of readDocuments(path, terminal)) {
        isEmpty = false;
        const place = `${fileLabel(path)} line ${line}`;
        let parsed: unknown;
        try {
          parsed = parseDocument(bytes);
        } catch (error) {
          this.unreadable.add('not JSON', `${place}: ${messageOf(error)}`);
          continue;
        }
        if (!Array.isArray(parsed)) await this.#document(parsed, place);
        else
          for (const [index, item] of parsed.entries())
            await this.#document(item, `${place} item ${index + 1}`);
      }
      if (isEmpty) this.warnings.add('an empty file', fileLabel(path));
    } catch (error) {
      if (!isDlqError(error, 'UNREADABLE_FILE')) throw error;
      this.unreadable.add('a file that could not be read to its end', error.message);
    }
  }

  async #document(document: unknown, place: string): Promise<void> {
    await this.#noting(place, async () => {
      const messages = dumpedRecords(document);
      if (mayBeMangled(document)) {
        this.warnings.add(
          'U+FFFD in the key or value: a text tool may have put it in place of binary data',
          place,
        );
      }
      for (const message of messages ?? []) await this.message(message, `${place} (${placeOf(message)})`);
      const found = messages ? [] : recogniseDocument(document);
      if (!found) throw unrecognised(NO_DOCUMENT);
      for (const item of found) await this.#keep(item, place, place);
    });
  }

  async #noting(place: string, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!isDlqError(error, UNRECOGNISED)) throw error;
      this.unrecognised.add(error.message, place);
    }
  }

  async #keep(found: Recognised, from: string, place: string): Promise<void> {
    const { pipeline, window } = this.#settings;
    const envelope =
      found.layout === 'envelope'
        ? await this.#inline(found.envelope)
        : importedEnvelope(await this.#withBytes(found), pipeline, from);
    const failedAt = Date.parse(envelope.failed_at);
    if (failedAt < (window.from ?? failedAt) || failedAt > (window.to ?? failedAt)) {
      this.outsideWindow++;
      return;
    }
    if (envelope.failed_at === UNKNOWN_TIME)
      this.warnings.add('no time was recorded: filed under 1970-01-01', place);
    await this.writer.add(envelope, found.layout);
  }

  async #withBytes(failure: ForeignFailure): Promise<ForeignFailure> {
    if (!failure.withoutBytes) return failure;
    const source = await this.#findRecord?.(failure.source);
    if (source) return { ...failure, source };
    const why = this.#findRecord
      ? 'the source topic no longer has it'
      : 'add --brokers to fetch it from the source topic';
    throw unrecognised(`a share group's dead letter that holds no copy of its record; ${why}`);
  }

  /** The archive always holds the bytes themselves. */
  async #inline(envelope: Envelope<StoredSource>): Promise<Envelope> {
    if (!isByRef(envelope.source)) return envelope as Envelope;
    try {
      return { ...envelope, source: await loadPayload(this.#settings.archive, envelope.source) };
    } catch (error) {
      if (!isDlqError(error, 'PAYLOAD_LOST')) throw error;
      throw unrecognised(
        "an envelope that points to its bytes, which are not in this archive. Copy its pipeline's payloads/ folder here",
      );
    }
  }
}
