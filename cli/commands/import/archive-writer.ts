/** Adds dead letters to an archive, but for those that it already has. */
import pMap from 'p-map';
import { objectLines, parseLine } from '../../../shared/archive/archive-object.js';
import { scanSummaries } from '../../../shared/archive/scan.js';
import { isDlqError } from '../../../shared/base/dlq-error.js';
import { lazily } from '../../../shared/base/lazily.js';
import { MIB } from '../../../shared/base/limits.js';
import {
  type Area,
  archiveObjects,
  hourPath,
  OBJECT_ENDING,
  typePrefix,
} from '../../../shared/envelope/archive-layout.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { gzipLines } from '../../../shared/envelope/gzip-lines.js';
import { ERROR_TYPES } from '../../../shared/failure/error-types.js';
import { erasedIds } from '../../../shared/ledger/erasures.js';
import type { Archive } from '../../../shared/ports.js';

/** An archive object is one unit of a replay's work, so an imported one is kept near the size of an invocation's. */
const BATCH_MAX_RECORDS = 5000;
const BATCH_MAX_BYTES = 16 * MIB;
/** Enough to hide S3's latency when a batch spans many hours. */
const WRITES_AT_ONCE = 8;
/** About 100 MB of keys. Past it, an hour's objects are read again when they are needed again. */
const KNOWN_FAILURES_KEPT = 1_000_000;

interface Waiting {
  envelope: Envelope;
  json: string;
  layout: string;
}

/** The same record may have failed at several times, and each is a failure of its own. */
const failureKey = ({ id, failed_at }: Envelope): string => id + failed_at;

const areaOf = (envelope: Envelope): Area => (envelope.replay_count > 0 ? 'quarantine' : 'dead-letters');

/** For each record that the pipeline itself has failed on: until when that failure speaks for it. */
async function ownFailures(archive: Archive): Promise<Map<string, number>> {
  const until = new Map<string, number>();
  const errorTypes = ERROR_TYPES.filter((type) => type !== 'IMPORTED');
  for (const quarantined of [false, true]) {
    for await (const records of scanSummaries(archive, { errorTypes, quarantined }, { onUnreadable() {} })) {
      for (const { summary, settled } of records)
        until.set(summary.id, Math.max(until.get(summary.id) ?? 0, settled ? summary.failedAt : Infinity));
    }
  }
  return until;
}

export class ArchiveWriter {
  /** Counts of what was written, or on a dry run would be. */
  readonly layouts: Record<string, number> = {};
  imported = 0;
  duplicates = 0;
  erased = 0;
  earliest: string | null = null;
  latest: string | null = null;

  readonly #archive: Archive;
  readonly #dryRun: boolean;
  /** A failure's type and hour fix its folder, so that folder alone says whether it is there. */
  readonly #known = new Map<string, Set<string>>();
  readonly #ownFailures = lazily(() => ownFailures(this.#archive));
  #waiting = new Map<string, Waiting[]>();
  #waitingRecords = 0;
  #waitingBytes = 0;

  constructor(archive: Archive, dryRun: boolean) {
    this.#archive = archive;
    this.#dryRun = dryRun;
  }

  async add(envelope: Envelope, layout: string): Promise<void> {
    // Another tool's account of the same record says less, and would stand in place of the pipeline's own.
    const ownUntil = envelope.error_type === 'IMPORTED' && (await this.#ownFailures()).get(envelope.id);
    if (ownUntil && Date.parse(envelope.failed_at) <= ownUntil) {
      this.duplicates++;
      return;
    }
    const json = JSON.stringify(envelope);
    const folder = typePrefix(areaOf(envelope), envelope.error_type) + hourPath(envelope.failed_at);
    const group = this.#waiting.get(folder) ?? [];
    this.#waiting.set(folder, group);
    group.push({ envelope, json, layout });
    this.#waitingBytes += json.length;
    if (++this.#waitingRecords >= BATCH_MAX_RECORDS || this.#waitingBytes >= BATCH_MAX_BYTES)
      await this.flush();
  }

  async flush(): Promise<void> {
    const waiting = this.#waiting;
    this.#waiting = new Map();
    this.#waitingRecords = this.#waitingBytes = 0;
    await pMap(waiting, ([folder, group]) => this.#write(folder, group), { concurrency: WRITES_AT_ONCE });
    const knownCount = [...this.#known.values()].reduce((sum, keys) => sum + keys.size, 0);
    if (knownCount > KNOWN_FAILURES_KEPT) {
      for (const folder of this.#known.keys()) if (!waiting.has(folder)) this.#known.delete(folder);
    }
  }

  async #failuresIn(folder: string): Promise<Set<string>> {
    const keys = new Set<string>();
    for await (const { key } of this.#archive.list(folder)) {
      if (!key.endsWith(OBJECT_ENDING)) continue;
      const body = await this.#archive.get(key);
      try {
        for (const line of objectLines(body)) {
          const envelope = parseLine(line);
          if (envelope) keys.add(failureKey(envelope));
        }
      } catch (error) {
        // What a damaged object held counts as absent, so an import restores it.
        if (!isDlqError(error)) throw error;
      }
    }
    return keys;
  }

  async #write(folder: string, group: Waiting[]): Promise<void> {
    const known = this.#known.get(folder) ?? (await this.#failuresIn(folder));
    this.#known.set(folder, known);
    const erased = await erasedIds(this.#archive);
    const allowed = group.filter(({ envelope }) => !erased.has(envelope.id));
    this.erased += group.length - allowed.length;
    const fresh = allowed
      .filter(({ envelope }) => !known.has(failureKey(envelope)) && known.add(failureKey(envelope)))
      .sort((a, b) => Date.parse(a.envelope.failed_at) - Date.parse(b.envelope.failed_at));
    this.duplicates += allowed.length - fresh.length;
    const envelopes = fresh.map(({ envelope }) => envelope);
    if (!envelopes[0]) return;
    for (const { key } of this.#dryRun ? [] : archiveObjects(areaOf(envelopes[0]), envelopes)) {
      await this.#archive.put(key, await gzipLines(fresh.map(({ json }) => json)));
    }
    for (const { envelope, layout } of fresh) {
      this.imported++;
      this.layouts[layout] = (this.layouts[layout] ?? 0) + 1;
      if (this.earliest === null || envelope.failed_at < this.earliest) this.earliest = envelope.failed_at;
      if (this.latest === null || envelope.failed_at > this.latest) this.latest = envelope.failed_at;
    }
  }
}
