/** A replay whose records run at once, through a handler in a `LocalLambda`. */
import pLimit from 'p-limit';
import { isReceiptGroup } from '../../ledger/receipts.js';
import type { StateStore } from '../../ports.js';
import { replayWorld } from '../../replay/runtime-world.js';
import type { ReplayWorld } from '../../replay/world.js';
import type { LocalLambda } from './local-lambda.js';

/** The pipeline's state stays with its queue, in memory. Only its receipts concern the replay. */
function withReceiptsFrom(pipeline: StateStore, own: StateStore): StateStore {
  return {
    get: (keys) => own.get(keys),
    put: (key, value, options) => own.put(key, value, options),
    delete: (key, options) => own.delete(key, options),
    list: (group) => (isReceiptGroup(group) ? pipeline : own).list(group),
  };
}

/** The replay keeps a clock of its own: its pace is real, while the pipeline skips over its waits. */
export function localReplayWorld(
  lambda: LocalLambda,
  own: Pick<ReplayWorld, 'state' | 'clock' | 'reader' | 'producer' | 'usesKeyOrdering'>,
): ReplayWorld {
  const world = replayWorld(lambda.runtime, { reader: own.reader, sourceTopics: [] });
  const inTurn = pLimit(1);
  return {
    ...world,
    ...own,
    state: withReceiptsFrom(lambda.runtime.state, own.state),
    runsAtOnce: true,
    enqueue: (records, ordered) =>
      inTurn(async () => {
        const errors = await world.enqueue(records, ordered);
        await lambda.drain();
        return errors;
      }),
    quarantine: (envelopes) =>
      inTurn(async () => {
        await world.quarantine(envelopes);
        await lambda.drain();
      }),
  };
}
