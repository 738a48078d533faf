/** Gets items onto the retry queue within SQS's limits, and says which did not get there. */
import pMap from 'p-map';
import { DlqError } from '../../base/dlq-error.js';
import { SECOND, SQS_MAX_BYTES, SQS_MAX_DELAY_SECONDS, SQS_MAX_ENTRIES } from '../../base/limits.js';
import type { StoredSource } from '../../envelope/envelope.js';
import { storePayload } from '../../envelope/payload-store.js';
import type { Ports } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { inTime, type TimeLeft } from '../call-timeout.js';
import { PARALLEL_REQUESTS } from '../limits.js';
import { type Heading, ITEMS_MAX_BYTES, itemJson, messageBody } from './queue-message.js';

export type QueuePorts = Pick<Ports, 'archive' | 'queue' | 'clock' | 'random'>;

/** Items that may share messages. `owner` is whatever the caller wants to hear of when its item is not sent. */
export interface ItemGroup<Owner> {
  heading: Heading;
  /** Epoch milliseconds. */
  notBefore: number;
  perMessage: number;
  items: { owner: Owner; value: object }[];
}

export interface Message<Owner> {
  body: string;
  notBefore: number;
  owners: Owner[];
}

/** Sends of one queue entry, for those that come back as failed. */
const QUEUE_SEND_TRIES = 3;
const PARALLEL = { concurrency: PARALLEL_REQUESTS };

let messagesMade = 0;

/** Fills each pack in order, up to a count and a size. */
export function packed<P extends { bytes: number }>(
  pieces: readonly P[],
  mostPieces: number,
  mostBytes: number,
): P[][] {
  const packs: P[][] = [];
  let bytes = 0;
  for (const piece of pieces) {
    const pack = packs.at(-1);
    bytes += piece.bytes;
    if (pack && pack.length < mostPieces && bytes <= mostBytes) pack.push(piece);
    else {
      packs.push([piece]);
      bytes = piece.bytes;
    }
  }
  return packs;
}

/** Never rejects. Gives the cause for each owner whose message is not known to be on the queue. */
export async function sendMessages<Owner>(
  { queue, clock }: Pick<Ports, 'queue' | 'clock'>,
  messages: readonly Message<Owner>[],
  timeLeft: TimeLeft,
  unsent: Map<Owner, unknown> = new Map(),
): Promise<Map<Owner, unknown>> {
  async function sendBatch(batch: readonly Message<Owner>[]): Promise<void> {
    let left = batch;
    try {
      for (let tries = 1; left.length > 0; tries++) {
        const entries = left.map(({ body, notBefore }, index) => {
          const seconds = Math.ceil((notBefore - clock.now()) / SECOND);
          return {
            id: String(index),
            body,
            delaySeconds: Math.min(SQS_MAX_DELAY_SECONDS, Math.max(0, seconds)),
          };
        });
        const { failed } = await inTime(clock, timeLeft, 'SQS', () => queue.sendBatch(entries));
        left = failed.map(({ id }) => left[Number(id)] as Message<Owner>);
        if (failed[0] && tries === QUEUE_SEND_TRIES)
          throw new DlqError('QUEUE_REFUSED', `SQS did not take a message: ${failed[0].reason}.`);
      }
    } catch (error) {
      for (const { owners } of left) for (const owner of owners) unsent.set(owner, error);
    }
  }

  const sized = messages.map((message) => ({ ...message, bytes: Buffer.byteLength(message.body) }));
  await pMap(packed(sized, SQS_MAX_ENTRIES, SQS_MAX_BYTES), sendBatch, PARALLEL);
  return unsent;
}

/** As `sendMessages`. An item too large for SQS goes as a pointer into the archive. `onSent` hears of each message. */
export async function sendItems<Owner>(
  ports: QueuePorts,
  groups: readonly ItemGroup<Owner>[],
  timeLeft: TimeLeft,
  onSent?: (owners: readonly Owner[]) => void,
): Promise<Map<Owner, unknown>> {
  const { archive, clock, random } = ports;
  const unsent = new Map<Owner, unknown>();
  const sendId = `${clock.now().toString(36)}${random().toString(36).slice(1)}`;

  async function byPointer(value: object): Promise<{ source: StoredSource }> {
    const { source } = value as { source: Source };
    return { ...value, source: await inTime(clock, timeLeft, 'S3', () => storePayload(archive, source)) };
  }

  async function messagesOf({
    heading,
    notBefore,
    perMessage,
    items,
  }: ItemGroup<Owner>): Promise<Message<Owner>[]> {
    const pieces: { text: string; bytes: number; owner: Owner }[] = [];
    for (const { owner, value } of items) {
      try {
        let text = itemJson(value);
        if (Buffer.byteLength(text) >= ITEMS_MAX_BYTES) text = itemJson(await byPointer(value));
        // One more byte for the comma.
        pieces.push({ text, bytes: Buffer.byteLength(text) + 1, owner });
      } catch (error) {
        unsent.set(owner, error);
      }
    }
    return packed(pieces, perMessage, ITEMS_MAX_BYTES).map((pack) => ({
      body: messageBody(
        heading,
        `${sendId}.${messagesMade++}`,
        pack.map(({ text }) => text),
      ),
      notBefore,
      owners: pack.map(({ owner }) => owner),
    }));
  }

  const messages = (await pMap(groups, messagesOf, PARALLEL)).flat();
  await sendMessages(ports, messages, timeLeft, unsent);
  for (const { owners } of messages) if (!unsent.has(owners[0] as Owner)) onSent?.(owners);
  return unsent;
}
