/** Discarding, reopening and erasing. Each carries out the plan that its dry run made, as on the command line. */
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { CauseTally } from '../../../shared/archive/causes.js';
import { type Plan, planDiscard, planReopen } from '../../../shared/archive/discard.js';
import {
  parseSelection,
  requireSelection,
  SELECTION_FIELDS,
  type Selection,
} from '../../../shared/archive/selection.js';
import { readOrderRules } from '../../../shared/pipeline/ordering/rules.js';
import { noteChange, readerOf } from '../catalog/look-up.js';
import { preview } from '../catalog/texts.js';
import { CAUSES_SHOWN } from '../limits.js';
import type { Change, ChangePlan, ChangeReport, ErasurePlan } from '../protocol.js';
import type { Call, Routes } from '../server.js';
import { asLabel } from '../view.js';
import type { RouteContext } from './context.js';
import { closedWindow, inputOf, Plans } from './plans.js';

const PLANNERS = { discard: planDiscard, reopen: planReopen };

function selectionOf(call: Call): Selection {
  const selection = parseSelection(inputOf(call, SELECTION_FIELDS), Date.now(), asLabel);
  requireSelection(selection, asLabel);
  return selection;
}

async function planChange(
  { target: { archive, state, kind }, readers, replays, decoder, commandWords }: RouteContext,
  change: Change,
  call: Call,
): Promise<Plan<ChangeReport> & Omit<ChangePlan, 'plan'>> {
  const { signal } = call;
  const selection = closedWindow(readers, selectionOf(call));
  const tally = new CauseTally();
  const plan = await PLANNERS[change]({ archive, state, clock: systemClock }, selection, {
    decode: decoder?.searchText,
    signal,
    onPlanned: (record) => tally.add(record),
  });
  // The dry run names the objects that cannot be read.
  await tally.readMessages(archive, {
    shown: readerOf(readers, selection).texts.shown,
    signal,
    onUnreadable() {},
  });
  const causes = tally.causes();
  const freesKeys = change === 'discard' && kind === 'deployed';
  let began: number | undefined;
  return {
    ...plan,
    async carryOut(author) {
      // A second confirmation, after a failure, must still find what the first one freed.
      began ??= Date.now();
      const report = await plan.carryOut(author);
      return { ...report, replay: freesKeys ? await replays.startFreed(began, author) : null };
    },
    startsReplay: freesKeys && (await readOrderRules(state))?.ordering === 'strict',
    causes: causes
      .slice(0, CAUSES_SHOWN)
      .map(({ fingerprint, errorType, step, errorName, message, count }) => ({
        fingerprint,
        errorType,
        step,
        errorName,
        message: preview(message),
        count,
      })),
    causeCount: causes.length,
    words: commandWords([change], selection),
  };
}

/** Its window stays open: one with an end would spare the payloads and outputs that belong to no dead letter. */
async function planErasure(
  { target, decoder, hasMask, commandWords }: RouteContext,
  call: Call,
): Promise<Plan<ErasurePlan['dryRun']> & Omit<ErasurePlan, 'plan'>> {
  const { planErasureOf } = await import('../../../cli/commands/erase/erase.js');
  const selection = selectionOf(call);
  const partial = call.body.partial === true && selection.search !== undefined;
  const options = { partial, isMasked: hasMask, decodeJson: decoder?.json, signal: call.signal };
  return {
    ...(await planErasureOf(target, selection, options)),
    words: [...commandWords(['erase'], selection), ...(partial ? ['--partial'] : [])],
  };
}

export function changeRoutes(context: RouteContext): Routes {
  const { readers, by } = context;
  function routesOf(verb: string, noun: string, makePlan: (call: Call) => Promise<Plan<object>>): Routes {
    const plans = new Plans<Plan<object>['carryOut']>();
    return {
      async [`POST /${verb}-plans`](call: Call) {
        const { carryOut, ...shown } = await makePlan(call);
        return { plan: plans.keep(carryOut), ...shown };
      },
      [`POST /${noun}`]: ({ body: { plan, reason } }: Call) =>
        plans.carryOut(plan, (carryOut) =>
          carryOut({ by, reason: typeof reason === 'string' ? reason : undefined }).finally(() =>
            noteChange(readers),
          ),
        ),
    };
  }
  return {
    ...routesOf('discard', 'discards', (call) => planChange(context, 'discard', call)),
    ...routesOf('reopen', 'reopenings', (call) => planChange(context, 'reopen', call)),
    ...routesOf('erase', 'erasures', (call) => planErasure(context, call)),
  };
}
