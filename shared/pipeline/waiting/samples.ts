/** One error for each cause that records wait for. It is kept as an envelope, since a mask needs the record too. */
import pMap from 'p-map';
import { DAY, HOUR, MINUTE } from '../../base/limits.js';
import { checkVersion, ENVELOPE_VERSION, type Envelope } from '../../envelope/envelope.js';
import type { StateKey, StateStore } from '../../ports.js';
import { PARALLEL_REQUESTS } from '../limits.js';

export const SAMPLES_GROUP = 'samples';
/** A process stores a cause's sample no more often. */
export const SAMPLE_INTERVAL_MS: number = 10 * MINUTE;
/** A sample outlives its record's wait by a weekend, for which a pipeline may be paused. */
const LIFETIME_MS = { afterWait: 72 * HOUR, most: 14 * DAY };
/** Of a record's key, value and headers, as base64. */
const RECORD_MAX_CHARS = 32 * 1024;

/** Where `isWhole` is false the record was too large, and has only the headers that fit. */
export type Sample = Envelope & { isWhole: boolean };

const keyOf = (fingerprint: string): StateKey => ({ group: SAMPLES_GROUP, name: fingerprint });

export async function storeSample(
  state: StateStore,
  envelope: Envelope,
  dueAt: number,
  now: number,
): Promise<void> {
  const { source } = envelope;
  const isWhole = JSON.stringify(source).length <= RECORD_MAX_CHARS;
  let room = RECORD_MAX_CHARS;
  const headers = source.headers.filter((header) => {
    const size = JSON.stringify(header).length;
    if (size > room) return false;
    room -= size;
    return true;
  });
  const sample: Sample = {
    ...envelope,
    attempts: [],
    steps: undefined,
    source: isWhole ? source : { ...source, key: null, value: null, headers },
    isWhole,
  };
  const expiresAt = Math.min(Math.max(dueAt, now) + LIFETIME_MS.afterWait, now + LIFETIME_MS.most);
  await state.put(keyOf(envelope.fingerprint), sample, { expiresAt });
}

export async function readSamples(state: StateStore, fingerprints: readonly string[]): Promise<Sample[]> {
  const samples = (await state.get<Sample>(fingerprints.map(keyOf))).flatMap((item) => item?.value ?? []);
  for (const { version } of samples) checkVersion('sample error', version, ENVELOPE_VERSION);
  return samples;
}

/** For an erasure. A cause that goes on failing gets a new sample. */
export async function removeSamples(state: StateStore): Promise<void> {
  await pMap(state.list(SAMPLES_GROUP), ({ name }) => state.delete(keyOf(name)), {
    concurrency: PARALLEL_REQUESTS,
  });
}
