/** Reads single archive objects, for the records that a page shows. */
import { LRUCache } from 'lru-cache';
import pMap from 'p-map';
import { objectLines, parseLine } from '../../../shared/archive/archive-object.js';
import { isDlqError } from '../../../shared/dlq-error.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { addEntries, type EntriesById } from '../../../shared/ledger/read-entries.js';
import type { Archive } from '../../../shared/ports.js';
import { READS_AT_ONCE } from '../../../shared/replay/limits.js';
import { OBJECT_CACHE_BYTES } from '../limits.js';

/** The envelopes among an object's lines. A line that is none is reported, and the rest are still read. */
export function* envelopesOf(
  lines: readonly Buffer[],
  onProblem?: (reason: string) => void,
): Iterable<[line: number, envelope: Envelope]> {
  for (const [line, bytes] of lines.entries()) {
    try {
      const envelope = parseLine(bytes);
      if (envelope) yield [line, envelope];
    } catch (error) {
      if (!isDlqError(error)) throw error;
      onProblem?.(`Line ${line + 1}: ${error.message}`);
    }
  }
}

export async function readLines(archive: Archive, key: string): Promise<Buffer[]> {
  return [...objectLines(await archive.get(key))];
}

export async function readLedger(archive: Archive, keys: readonly string[]): Promise<EntriesById> {
  const entries: EntriesById = new Map();
  const add = async (key: string): Promise<void> => {
    const body = await archive.get(key);
    if (body) addEntries(entries, key, body);
  };
  await pMap(keys, add, { concurrency: READS_AT_ONCE });
  return entries;
}

/** An archive object never changes, so its lines can be kept. */
export function lineCache(archive: Archive): (key: string) => Promise<Buffer[]> {
  const cache = new LRUCache<string, Buffer[]>({
    maxSize: OBJECT_CACHE_BYTES,
    sizeCalculation: (lines) => lines[0]?.buffer.byteLength || 1,
  });
  return async (key) => {
    const lines = cache.get(key) ?? (await readLines(archive, key));
    cache.set(key, lines);
    return lines;
  };
}
