/** The open records that a dry run showed to whoever then confirmed it. The replay sends no others. */
import { IdIndex } from '../../archive/id-index.js';
import type { Archive } from '../../ports.js';
import { REPLAYS_PREFIX, readDocument, writeDocument } from './stored.js';

const keyOf = (replay: string): string => `${REPLAYS_PREFIX}${replay}/confirmed.json.gz`;

/** As one text, since a list of millions would take several times the memory to read. */
export function writeConfirmed(archive: Archive, replay: string, ids: IdIndex): Promise<void> {
  const prefixes = Array.from({ length: ids.size }, (_, number) => ids.prefixOf(number));
  return writeDocument(archive, keyOf(replay), { ids: prefixes.join(' ') });
}

/** Null for a replay that was started with no dry run. */
export async function readConfirmed(archive: Archive, replay: string): Promise<IdIndex | null> {
  const document = await readDocument<{ ids: string }>(archive, keyOf(replay));
  if (!document) return null;
  const ids = new IdIndex();
  for (const [prefix] of document.ids.matchAll(/\w+/g)) ids.add(prefix);
  return ids;
}
