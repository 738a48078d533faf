import { isDlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import { METRICS } from '../../base/metrics.js';
import { loadPayload } from '../../envelope/payload-store.js';
import { withoutErased } from '../../ledger/erasures.js';
import { inTime } from '../call-timeout.js';
import { emitMetrics, logTrouble } from '../log.js';
import type { DeferredLetters, DeferredWrite } from '../retry-queue/queue-message.js';
import { storeDeadLetters } from './dead-letter-writer.js';
import { defer, nextDeferral } from './defer.js';
import { storeOutcomes } from './ledger-writer.js';
import type { SettleScope } from './outcomes.js';
import type { Letter } from './sinks.js';

/**
 * A letter whose bytes are gone for good is still written, with its pointer: it says which record that was. Null
 * for one whose bytes an erasure has taken.
 */
export async function withBytes<Item extends Pick<Letter, 'id' | 'source'>>(
  { runtime, timeLeft }: SettleScope,
  item: Item,
): Promise<Item | null> {
  try {
    return {
      ...item,
      source: await inTime(runtime.clock, timeLeft, 'S3', () => loadPayload(runtime.archive, item.source)),
    };
  } catch (error) {
    if (!isDlqError(error, 'PAYLOAD_LOST')) throw error;
    const check = (): Promise<Item[]> => withoutErased(runtime.archive, runtime.clock.now(), [item]);
    if ((await inTime(runtime.clock, timeLeft, 'S3', check)).length === 0) return null;
    logTrouble(runtime, "A record's bytes are missing from the archive", error);
    return item;
  }
}

async function flushLetters(scope: SettleScope, message: DeferredLetters): Promise<Map<unknown, unknown>> {
  const { runtime, timeLeft } = scope;
  const { kind, area, sinks, items } = message;
  let letters: Letter[];
  try {
    letters = (await Promise.all(items.map((letter) => withBytes(scope, letter)))).filter(
      (letter) => letter !== null,
    );
  } catch (error) {
    logTrouble(
      runtime,
      'Deferred dead letters wait for the archive, which holds their bytes',
      error,
      items.length,
    );
    return defer(runtime, { kind, ...nextDeferral(runtime, message), area, sinks }, items, timeLeft);
  }
  return storeDeadLetters(runtime, area, letters, timeLeft, message);
}

/** Finishes a deferred write, or defers it again. False when it could do neither. */
export async function flushDeferred(scope: SettleScope, message: DeferredWrite): Promise<boolean> {
  const { runtime, timeLeft } = scope;
  emitMetrics(runtime, {
    [METRICS.deferredAge]: Math.max(0, Math.round((runtime.clock.now() - message.since) / SECOND)),
  });
  const unsafe =
    message.kind === 'outcomes'
      ? await storeOutcomes(runtime, message.items, timeLeft, message)
      : await flushLetters(scope, message);
  return unsafe.size === 0;
}
