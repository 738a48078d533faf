import { LRUCache } from 'lru-cache';
import { objectLines } from '../../../shared/archive/archive-object.js';
import type { Archive } from '../../../shared/ports.js';
import { OBJECT_CACHE_BYTES } from '../limits.js';

/** Keeps unzipped objects for the next page. Only an erasure changes an object, and the catalog then drops it here. */
export function lineCache(archive: Archive): LRUCache<string, Buffer[]> {
  return new LRUCache<string, Buffer[]>({
    maxSize: OBJECT_CACHE_BYTES,
    sizeCalculation: (lines) => lines[0]?.buffer.byteLength || 1,
    fetchMethod: async (key) => [...objectLines(await archive.get(key))],
    // A page that is waiting for an object still gets it when larger ones push it out.
    ignoreFetchAbort: true,
  });
}
