/** Keeps in the archive what a local handler publishes, where it is not to go to a broker. `dlq erase` reaches it there. */
import { randomBytes } from 'node:crypto';
import { gzipLines } from '../envelope/gzip-lines.js';
import { withoutErased } from '../ledger/erasures.js';
import type { Archive, OutgoingMessage } from '../ports.js';
import { toBase64, toStoredHeaders } from '../record/source.js';
import { REPLAY_VERSION, REPLAYS_PREFIX } from './state/stored.js';

export class KeptOutputs {
  readonly folder: string;
  readonly #archive: Archive;
  /** Names sort in the order of writing: by when the keeping began, and then by number. */
  readonly #prefix = `${Date.now()}-${randomBytes(3).toString('hex')}`;
  #objects = 0;

  constructor(archive: Archive, replay: string) {
    this.#archive = archive;
    this.folder = `${REPLAYS_PREFIX}${replay}/outputs/`;
  }

  async add(messages: readonly OutgoingMessage[]): Promise<void> {
    const name = `${this.#prefix}-${String(this.#objects++).padStart(8, '0')}.jsonl.gz`;
    const outputs = messages.map(({ recordId = '', topic, key, value, headers, timestamp }) => ({
      version: REPLAY_VERSION,
      id: recordId,
      topic,
      key: toBase64(key),
      value: toBase64(value),
      headers: toStoredHeaders(headers),
      timestamp,
    }));
    // An erasure may have passed while the handler ran.
    const kept = await withoutErased(this.#archive, Date.now(), outputs);
    const lines = kept.map((output) => JSON.stringify({ ...output, id: output.id || undefined }));
    if (lines.length > 0) await this.#archive.put(this.folder + name, await gzipLines(lines));
  }
}
