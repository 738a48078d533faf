import { isDlqError } from '../../dlq-error.js';
import { loadPayload } from '../../envelope/payload-store.js';
import { SECOND } from '../../limits.js';
import { METRICS } from '../../metrics.js';
import { patience, within } from '../call-timeout.js';
import { emitMetrics, logTrouble } from '../log.js';
import type { OwedLetters, OwedMessage } from '../retry-queue/queue-message.js';
import { storeDeadLetters } from './dead-letter-writer.js';
import { nextDebt, owe } from './debts.js';
import type { Scene } from './endings.js';
import { storeOutcomes } from './outcome-writer.js';
import type { Letter } from './sinks.js';

/** A letter whose bytes are gone for good is still written, with its pointer: it says which record that was. */
export async function withBytes<Item extends Pick<Letter, 'source'>>(
  { runtime, timeLeft }: Scene,
  item: Item,
): Promise<Item> {
  try {
    const loading = loadPayload(runtime.archive, item.source);
    return { ...item, source: await within(runtime.clock, patience(timeLeft), 'S3', loading) };
  } catch (error) {
    if (!isDlqError(error, 'PAYLOAD_LOST')) throw error;
    logTrouble(runtime, "A record's bytes are missing from the archive", error);
    return item;
  }
}

async function payLetters(scene: Scene, message: OwedLetters): Promise<Map<unknown, unknown>> {
  const { runtime, timeLeft } = scene;
  const { kind, area, sinks, items } = message;
  let letters: Letter[];
  try {
    letters = await Promise.all(items.map((letter) => withBytes(scene, letter)));
  } catch (error) {
    logTrouble(
      runtime,
      'Owed dead letters wait for the archive, which holds their bytes',
      error,
      items.length,
    );
    return owe(runtime, { kind, ...nextDebt(runtime, message), area, sinks }, items, timeLeft);
  }
  return storeDeadLetters(runtime, area, letters, timeLeft, message);
}

/** Finishes an owed write, or owes it anew. False when it could do neither. */
export async function payDebt(scene: Scene, message: OwedMessage): Promise<boolean> {
  const { runtime, timeLeft } = scene;
  emitMetrics(runtime, {
    [METRICS.owedAge]: Math.max(0, Math.round((runtime.clock.now() - message.since) / SECOND)),
  });
  const unsafe =
    message.kind === 'outcomes'
      ? await storeOutcomes(runtime, message.items, timeLeft, message)
      : await payLetters(scene, message);
  return unsafe.size === 0;
}
