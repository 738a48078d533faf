/** Gets items onto the retry queue within SQS's limits, and says which did not get there. */
import pMap from 'p-map';
import { DlqError } from '../../dlq-error.js';
import type { StoredSource } from '../../envelope/envelope.js';
import { storePayload } from '../../envelope/payload-store.js';
import { SECOND, SQS_MAX_BYTES, SQS_MAX_DELAY_SECONDS, SQS_MAX_ENTRIES } from '../../limits.js';
import type { Ports } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { patience, type TimeLeft, within } from '../call-timeout.js';
import { PARALLEL_REQUESTS, QUEUE_SEND_TRIES } from '../limits.js';
import { type Heading, ITEMS_MAX_BYTES, itemJson, messageBody } from './queue-message.js';

export type QueueWorld = Pick<Ports, 'archive' | 'queue' | 'clock'>;

/** Items that may share messages. `owner` is whatever the caller wants to hear of when its item is not sent. */
export interface Parcel<Owner> {
  heading: Heading;
  /** Epoch milliseconds. */
  notBefore: number;
  perMessage: number;
  items: { owner: Owner; value: object }[];
}

interface Piece<Owner> {
  text: string;
  bytes: number;
  owners: Owner[];
}

interface Outgoing<Owner> extends Piece<Owner> {
  notBefore: number;
}

function packed<P extends { bytes: number }>(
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

class Shipment<Owner> {
  readonly unsent = new Map<Owner, unknown>();
  readonly #world: QueueWorld;
  readonly #timeLeft: TimeLeft;

  constructor(world: QueueWorld, timeLeft: TimeLeft) {
    this.#world = world;
    this.#timeLeft = timeLeft;
  }

  async messagesOf({ heading, notBefore, perMessage, items }: Parcel<Owner>): Promise<Outgoing<Owner>[]> {
    const pieces: Piece<Owner>[] = [];
    for (const { owner, value } of items) {
      try {
        let text = itemJson(value);
        if (Buffer.byteLength(text) >= ITEMS_MAX_BYTES) text = itemJson(await this.#byPointer(value));
        // One more byte for the comma.
        pieces.push({ text, bytes: Buffer.byteLength(text) + 1, owners: [owner] });
      } catch (error) {
        this.unsent.set(owner, error);
      }
    }
    return packed(pieces, perMessage, ITEMS_MAX_BYTES).map((pack) => {
      const text = messageBody(
        heading,
        pack.map((piece) => piece.text),
      );
      return {
        text,
        bytes: Buffer.byteLength(text),
        owners: pack.flatMap((piece) => piece.owners),
        notBefore,
      };
    });
  }

  async sendBatch(batch: readonly Outgoing<Owner>[], triesLeft: number): Promise<void> {
    const { queue, clock } = this.#world;
    const entries = batch.map(({ text, notBefore }, index) => ({
      id: String(index),
      body: text,
      delaySeconds: Math.min(
        SQS_MAX_DELAY_SECONDS,
        Math.max(0, Math.ceil((notBefore - clock.now()) / SECOND)),
      ),
    }));
    try {
      const { failed } = await within(clock, patience(this.#timeLeft), 'SQS', queue.sendBatch(entries));
      if (failed.length === 0) return;
      const left = failed.map(({ id }) => batch[Number(id)] as Outgoing<Owner>);
      if (triesLeft > 1) await this.sendBatch(left, triesLeft - 1);
      else
        this.#giveUp(
          left,
          new DlqError('QUEUE_REFUSED', `SQS did not take a message: ${failed[0]?.reason}.`),
        );
    } catch (error) {
      this.#giveUp(batch, error);
    }
  }

  async #byPointer(value: object): Promise<{ source: StoredSource }> {
    const { archive, clock } = this.#world;
    const stored = storePayload(archive, (value as { source: Source }).source);
    return { ...value, source: await within(clock, patience(this.#timeLeft), 'S3', stored) };
  }

  #giveUp(messages: readonly Outgoing<Owner>[], error: unknown): void {
    for (const { owners } of messages) for (const owner of owners) this.unsent.set(owner, error);
  }
}

/** Never rejects. An item too large for SQS goes as a pointer into the archive. */
export async function sendParcels<Owner>(
  world: QueueWorld,
  parcels: readonly Parcel<Owner>[],
  timeLeft: TimeLeft,
): Promise<Map<Owner, unknown>> {
  const shipment = new Shipment<Owner>(world, timeLeft);
  const parallel = { concurrency: PARALLEL_REQUESTS };
  const messages = await pMap(parcels, (parcel) => shipment.messagesOf(parcel), parallel);
  const batches = packed(messages.flat(), SQS_MAX_ENTRIES, SQS_MAX_BYTES);
  await pMap(batches, (batch) => shipment.sendBatch(batch, QUEUE_SEND_TRIES), parallel);
  return shipment.unsent;
}
