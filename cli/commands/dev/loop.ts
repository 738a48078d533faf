import { setTimeout as delay } from 'node:timers/promises';
import type { Poller } from '../../../shared/adapters/kafka/poller.js';
import type { LambdaHandler, LocalLambda } from '../../../shared/adapters/local/local-lambda.js';
import { DlqError, isDlqError } from '../../../shared/base/dlq-error.js';
import { SECOND } from '../../../shared/base/limits.js';
import { readPause, resume } from '../../../shared/pipeline/breaker/pause.js';
import type { Terminal } from '../../terminal.js';
import { deliverChecked } from '../run/deliver.js';
import { waitingPlaces } from './group.js';
import type { OutcomePrinter } from './outcomes.js';
import type { Reloader } from './reloader.js';

/** Between looks at a quiet topic and at the handler's files: short enough to feel immediate. */
const IDLE_WAIT_MS = 100;
/** Between tries while the broker is away or the pipeline is paused. */
const HELD_WAIT_MS = SECOND;

export interface Loop {
  poller: Poller;
  lambda: LocalLambda;
  printer: OutcomePrinter;
  reloader: Reloader | null;
  isBounded: boolean;
  addNewTopics(): Promise<void>;
  mayRead(): boolean;
}

const HELD = 'HELD';
const TRANSIENT_CODES = [
  HELD,
  'KAFKA_UNREACHABLE',
  'KAFKA_LISTENER',
  'KAFKA_DNS',
  'KAFKA_THROTTLED',
  'TOPIC_STALLED',
];

/** `LocalLambda` would skip over a pause. Here the dependency is real, so the wait must be too. */
export function waitingOutPauses(handler: LambdaHandler): LambdaHandler {
  return async (event, context) => {
    try {
      return await handler(event, context);
    } catch (error) {
      throw isDlqError(error, 'PAUSED') ? new DlqError(HELD, error.message) : error;
    }
  };
}

/** Such a pause needs "dlq resume", which cannot reach this state, so saving the handler stands for it. */
async function isPausedForGood({ runtime, clock }: LocalLambda): Promise<boolean> {
  return (await readPause(runtime.state, clock.now()))?.until === null;
}

/** New code may have fixed the cause, and nobody at a keyboard wants to wait minutes for the next probe. */
async function endPause({ runtime, clock, queue }: LocalLambda): Promise<void> {
  if (!(await readPause(runtime.state, clock.now()))) return;
  await resume(runtime);
  clock.skipTo(queue.messages.at(-1)?.visibleAt ?? 0);
}

/** A pause also holds records on the retry queue, where no failed invocation would tell of it. */
async function checkNotPaused({ runtime, clock }: LocalLambda): Promise<void> {
  const pause = await readPause(runtime.state, clock.now());
  if (pause) throw new DlqError(HELD, `The pipeline is paused (${pause.cause}): ${pause.reason}.`);
}

export function waitingRecords({ counts }: LocalLambda): number {
  const { received, processed, filtered, deadLettered, quarantined } = counts;
  return Math.max(0, received - processed - filtered - deadLettered - quarantined);
}

/** Gives the number of records that it took from the broker. */
async function turn({ poller, lambda, printer, reloader, addNewTopics, mayRead }: Loop): Promise<number> {
  if (await reloader?.reloadIfSaved()) await endPause(lambda);
  try {
    await lambda.runDue();
    await addNewTopics();
    const count = mayRead() ? await poller.poll((event) => deliverChecked(lambda, event)) : 0;
    await poller.commit(waitingPlaces(lambda.queue.messages));
    if (lambda.queue.messages.length > 0) await checkNotPaused(lambda);
    return count;
  } finally {
    await printer.flush();
  }
}

/** Runs until the end is reached and nothing waits, which it answers with true, or until Ctrl-C. */
export async function runLoop(loop: Loop, terminal: Terminal): Promise<boolean> {
  const { poller, lambda } = loop;
  const signal = terminal.interrupted;
  // Otherwise offsets from an earlier run could lie past a record that is left waiting.
  await poller.commit();
  let heldBy: string | undefined;
  while (!signal.aborted) {
    let wait = HELD_WAIT_MS;
    try {
      wait = (await turn(loop)) > 0 ? 0 : IDLE_WAIT_MS;
      if (heldBy) terminal.note('Reading again.');
      heldBy = undefined;
      if (loop.isBounded && poller.isAtEnd) {
        const [next] = lambda.queue.messages;
        if (!next) return true;
        // A crash can leave copies of finished records, which would otherwise wait out a whole invocation's time.
        if (waitingRecords(lambda) === 0) lambda.clock.skipTo(next.visibleAt);
      }
    } catch (error) {
      if (!isDlqError(error) || !TRANSIENT_CODES.includes(error.code)) throw error;
      const needsSave = await isPausedForGood(lambda);
      if (needsSave && !loop.reloader) throw error;
      if (heldBy !== error.code)
        terminal.note(
          `${error.message}\n${needsSave ? 'Save the handler to go on.' : 'Waiting, and trying again.'}`,
        );
      heldBy = error.code;
    }
    await delay(wait, undefined, { signal }).catch(() => {});
  }
  return false;
}
