/** Steers a deployed pipeline's consumer group: pause, move and resume, through the same code as the command line. */

import { pauseDependencies } from '../../../cli/commands/pause/mappings.js';
import { isStopped } from '../../../cli/commands/seek/seek.js';
import type { DeployedTarget } from '../../../cli/target.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { checkedReason } from '../../../shared/archive/discard.js';
import { formatPosition, parsePosition, requireTopics } from '../../../shared/archive/positions.js';
import { wrongInput } from '../../../shared/archive/selection.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { pausePipeline, resumePipeline } from '../../../shared/ops/switch-pipeline.js';
import {
  listSeeks,
  type Move,
  planSeek,
  type SeekNote,
  seek,
  skippedRange,
} from '../../../shared/replay/seek.js';
import type { SeekPlan, SeekView, Stream } from '../protocol.js';
import type { Routes } from '../server.js';
import type { RouteContext } from './context.js';
import { Plans } from './plans.js';

const SEEKS_SHOWN = 20;

const viewOf = (note: SeekNote): SeekView => ({ ...note, skipped: skippedRange(note.partitions) });

export function streamRoutes(target: DeployedTarget, { by, commandWords }: RouteContext): Routes {
  const { deployment, archive } = target;
  const { sources } = deployment;
  const plans = new Plans<Move[]>();
  return {
    async 'GET /stream'(): Promise<Stream> {
      const [partitions, notes] = await Promise.all([
        planSeek(deployment, sources, { kind: 'latest' }),
        listSeeks(archive, SEEKS_SHOWN),
      ]);
      return { partitions, seeks: notes.map(viewOf) };
    },

    'POST /pause': ({ body: { reason } }) =>
      pausePipeline(pauseDependencies(target), {
        reason: checkedReason(typeof reason === 'string' ? reason : '', 'A pause'),
        by,
        wait: true,
      }),
    'POST /resume': () => resumePipeline(pauseDependencies(target), { wait: false }),

    async 'POST /seek-plans'({ body }): Promise<SeekPlan> {
      const position = parsePosition(String(body.to), { name: 'The position', now: Date.now() });
      if (position.kind === 'group') throw wrongInput('The position cannot be "group": that is where it is.');
      requireTopics(
        [position],
        sources.map(({ topic }) => topic),
      );
      const [partitions, stopped] = await Promise.all([
        planSeek(deployment, sources, position),
        isStopped(target),
      ]);
      return {
        plan: plans.keep(partitions),
        partitions,
        isStopped: stopped,
        command: shellCommand([...commandWords(['seek']), '--to', formatPosition(position)]),
      };
    },

    'POST /seeks': ({ body }) =>
      plans.carryOut(body.plan, async (moves) => {
        if (!(await isStopped(target)))
          throw new DlqError('GROUP_IN_USE', 'Nothing was moved. Pause the pipeline first.');
        return viewOf(await seek({ ...deployment, clock: systemClock }, moves, by));
      }),
  };
}
