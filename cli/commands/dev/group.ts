/** What `dlq dev` does to the offsets of its `--group`. */

import { systemClock } from '../../../shared/adapters/local/clocks.js';
import type { HeldMessage } from '../../../shared/adapters/local/memory-queue.js';
import type { Position } from '../../../shared/archive/positions.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { runKey } from '../../../shared/pipeline/new-run.js';
import { parseQueueMessage } from '../../../shared/pipeline/retry-queue/queue-message.js';
import type { StateStore, TopicReader } from '../../../shared/ports.js';
import type { Place } from '../../../shared/record/place.js';
import { type Brokers, type Move, planSeek, seek, skippedFlags } from '../../../shared/replay/seek.js';
import { operatorName } from '../../operator.js';
import type { LocalTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { effectOf, movesTable } from '../seek/moves.js';

/** Asks before `--start` moves a group that has offsets of its own. Gives the offsets that were agreed to. */
export async function moveGroup(
  brokers: Brokers & LocalTarget,
  sources: readonly Pick<Move, 'topic' | 'groupId'>[],
  start: Position,
  options: { yes?: boolean },
  terminal: Terminal,
): Promise<Position> {
  const planned = await planSeek(brokers, sources, start);
  const moves = planned.filter(({ from, to }) => from !== null && from !== to);
  if (moves.length === 0) return start;
  terminal.note(movesTable(terminal, moves));
  const question = `--start moves the group ${moves[0]?.groupId}, which ${effectOf(moves)}. Move it?`;
  await terminal.confirm(question, options);
  await seek({ ...brokers, clock: systemClock }, moves, operatorName(terminal));
  const flags = skippedFlags(moves);
  if (flags) terminal.note(`To run the skipped records after all, give "dlq replay": ${shellCommand(flags)}`);
  return {
    kind: 'offsets',
    offsets: planned.map(({ topic, partition, to }) => ({ topic, partition, offset: to })),
  };
}

/** Moving the group back begins a new run, which outlives the process, while the pipeline's table does not. */
export async function copyRuns(
  reader: TopicReader,
  topics: readonly string[],
  from: StateStore,
  to: StateStore,
): Promise<void> {
  for (const topic of topics) {
    for (const { partition } of (await reader.partitions(topic)) ?? []) {
      const [item] = await from.get([runKey(topic, partition)]);
      if (item) await to.put(runKey(topic, partition), item.value);
    }
  }
}

const placesByMessage = new WeakMap<HeldMessage, Place[]>();

function placesIn({ body }: HeldMessage): Place[] {
  const message = parseQueueMessage(body);
  if (message.kind === 'outcomes') return [];
  return message.items.map(({ source: { topic, partition, offset } }) => ({ topic, partition, offset }));
}

/** The records of which the retry queue, and so only this process's memory, has a copy. */
export function waitingPlaces(messages: readonly HeldMessage[]): Place[] {
  return messages.flatMap((message) => {
    const places = placesByMessage.get(message) ?? placesIn(message);
    placesByMessage.set(message, places);
    return places;
  });
}
