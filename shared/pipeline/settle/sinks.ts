/** One try at writing dead letters to the archive and to the DLQ topic. Each gives what it missed, with the cause. */

import { DLQ_MESSAGE_MAX_BYTES } from '../../base/limits.js';
import { type Area, archiveObjects } from '../../envelope/archive-layout.js';
import { dlqEncoder, dlqMessageBytes } from '../../envelope/dlq-message.js';
import { type Envelope, isByRef, type StoredSource } from '../../envelope/envelope.js';
import { gzipLines } from '../../envelope/gzip-lines.js';
import { storePayload } from '../../envelope/payload-store.js';
import { withoutErased } from '../../ledger/erasures.js';
import type { OutgoingMessage, Producer } from '../../ports.js';
import { callTimeout, inTime, type TimeLeft } from '../call-timeout.js';
import type { Runtime } from '../runtime.js';

export type Letter = Envelope<StoredSource>;
export type Missed = Map<Letter, unknown>;

export interface Write {
  runtime: Pick<Runtime, 'archive' | 'producer' | 'clock' | 'dlq'>;
  area: Area;
  letters: readonly Letter[];
  /** Filled by whichever sink comes first, so that each letter is serialized once. */
  jsonOf: Map<Letter, Buffer>;
  timeLeft: TimeLeft;
}

const jsonBytes = (letter: Letter): Buffer => Buffer.from(JSON.stringify(letter));

function serialized(letter: Letter, jsonOf: Write['jsonOf']): Buffer {
  const json = jsonOf.get(letter) ?? jsonBytes(letter);
  jsonOf.set(letter, json);
  return json;
}

export function newWrite(
  runtime: Write['runtime'],
  area: Area,
  letters: readonly Letter[],
  timeLeft: TimeLeft,
): Write {
  return { runtime, area, letters, jsonOf: new Map(), timeLeft };
}

export function allMissed(letters: Iterable<Letter>, error: unknown, missed: Missed = new Map()): Missed {
  for (const letter of letters) missed.set(letter, error);
  return missed;
}

export async function writeToArchive({ runtime, area, letters, jsonOf, timeLeft }: Write): Promise<Missed> {
  const missed: Missed = new Map();
  try {
    // A replayed record may have been erased while it was under way.
    if (area === 'quarantine')
      letters = await inTime(runtime.clock, timeLeft, 'S3', () =>
        withoutErased(runtime.archive, runtime.clock.now(), letters),
      );
  } catch (error) {
    return allMissed(letters, error);
  }
  const puts = archiveObjects(area, letters).map(async ({ key, envelopes }) => {
    try {
      const body = await gzipLines(envelopes.map((envelope) => serialized(envelope, jsonOf)));
      await inTime(runtime.clock, timeLeft, 'S3', () => runtime.archive.put(key, body));
    } catch (error) {
      allMissed(envelopes, error, missed);
    }
  });
  await Promise.all(puts);
  return missed;
}

/** Gives the letters that the broker found too large, having noted them as missed like any other. */
async function send(
  producer: Producer,
  messages: Map<Letter, OutgoingMessage>,
  timeLeft: TimeLeft,
  missed: Missed,
): Promise<Letter[]> {
  if (messages.size === 0) return [];
  const results = await producer.send([...messages.values()], callTimeout(timeLeft));
  return [...messages.keys()].filter((letter, index) => {
    const result = results[index] ?? { status: 'unknown', error: new Error('The producer gave no result') };
    if (result.status === 'sent') missed.delete(letter);
    else missed.set(letter, result.error);
    return result.status === 'refused' && result.reason === 'too-large';
  });
}

/** A letter that is too large for the topic goes with a pointer in place of its bytes. */
export async function writeToTopic({ runtime, area, letters, jsonOf, timeLeft }: Write): Promise<Missed> {
  const { producer, archive, clock } = runtime;
  const missed: Missed = new Map();
  if (!producer) return missed;
  try {
    const encode = await dlqEncoder(runtime.dlq);
    const inline = new Map<Letter, OutgoingMessage>();
    const oversized: Letter[] = [];
    for (const letter of letters) {
      const message = encode(letter, serialized(letter, jsonOf), area);
      if (dlqMessageBytes(message) <= DLQ_MESSAGE_MAX_BYTES) inline.set(letter, message);
      else oversized.push(letter);
    }
    const refused = await send(producer, inline, timeLeft, missed);

    const pointers = new Map<Letter, OutgoingMessage>();
    const stores = [...oversized, ...refused].map(async (letter) => {
      try {
        const { source: own } = letter;
        const source = isByRef(own)
          ? own
          : await inTime(clock, timeLeft, 'S3', () => storePayload(archive, own));
        const byRef = { ...letter, source };
        pointers.set(letter, encode(byRef, jsonBytes(byRef), area));
      } catch (error) {
        missed.set(letter, error);
      }
    });
    await Promise.all(stores);
    await send(producer, pointers, timeLeft, missed);
    return missed;
  } catch (error) {
    return allMissed(letters, error);
  }
}
