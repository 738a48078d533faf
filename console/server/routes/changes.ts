/** Discarding, reopening and erasing, through the same code as the command line. */
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { type Cause, topCauses } from '../../../shared/archive/causes.js';
import { type DiscardOptions, discard, reopen } from '../../../shared/archive/discard.js';
import {
  parseSelection,
  requireSelection,
  SELECTION_FIELDS,
  type Selection,
} from '../../../shared/archive/selection.js';
import { noteChange, readerOf } from '../catalog/look-up.js';
import { preview } from '../catalog/texts.js';
import { CAUSES_SHOWN } from '../limits.js';
import type { Change, ChangePlan, ChangeReport, CountedCause } from '../protocol.js';
import type { Call, Routes } from '../server.js';
import { asLabel } from '../view.js';
import type { RouteContext } from './context.js';
import { closedWindow, inputOf, Plans } from './plans.js';

interface ChangeKind {
  /** The route that carries out its plan. */
  route: string;
  run(selection: Selection, options: DiscardOptions): Promise<ChangeReport>;
  /** It applies to settled records. */
  settled: boolean;
  /** How many of a cause's records it applies to. */
  countIn(cause: Cause): number;
}

function kindsOf({ target }: RouteContext): Record<Change, ChangeKind> {
  const stores = { archive: target.archive, clock: systemClock };
  return {
    discard: {
      route: 'discards',
      run: (selection, options) => discard(stores, selection, options),
      settled: false,
      countIn: ({ count, states }) => count - (states.sent ?? 0),
    },
    reopen: {
      route: 'reopenings',
      run: (selection, { reason, ...options }) =>
        reopen(stores, selection, { ...options, reason: reason || undefined }),
      settled: true,
      countIn: ({ states }) => states.discarded ?? 0,
    },
    erase: {
      route: 'erasures',
      run: async (selection, options) =>
        (await import('../../../cli/commands/erase/erase.js')).eraseFrom(target, selection, options),
      settled: true,
      countIn: ({ count }) => count,
    },
  };
}

async function causesOf(
  { target, decoder, readers }: RouteContext,
  kind: ChangeKind,
  selection: Selection,
  signal: AbortSignal,
): Promise<CountedCause[]> {
  // The dry run names the objects that cannot be read.
  const causes = await topCauses(target.archive, selection, {
    onUnreadable() {},
    settled: kind.settled,
    signal,
    decode: decoder?.searchText,
    shown: readerOf(readers, selection).texts.shown,
  });
  return causes
    .map((cause): CountedCause => {
      const { fingerprint, errorType, step, errorName, message } = cause;
      return {
        fingerprint,
        errorType,
        step,
        errorName,
        message: preview(message),
        count: kind.countIn(cause),
      };
    })
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.count - a.count);
}

function routesOf(context: RouteContext, change: string, kind: ChangeKind): Routes {
  const { readers, by, commandWords } = context;
  const decode = context.decoder?.searchText;
  const plans = new Plans<Selection>();
  async function plan(call: Call): Promise<ChangePlan> {
    const asked = parseSelection(inputOf(call, SELECTION_FIELDS), Date.now(), asLabel);
    requireSelection(asked, asLabel);
    const selection = closedWindow(readers, asked);
    const dryRun = await kind.run(selection, { reason: 'a dry run', by, decode, dryRun: true });
    const causes = await causesOf(context, kind, selection, call.signal);
    return {
      plan: plans.keep(selection),
      dryRun,
      causes: causes.slice(0, CAUSES_SHOWN),
      causeCount: causes.length,
      words: commandWords([change], selection),
    };
  }
  const carryOut = ({ body: { plan: name, reason } }: Call): Promise<ChangeReport> =>
    plans.carryOut(name, (selection) =>
      kind
        .run(selection, { reason: typeof reason === 'string' ? reason : '', by, decode })
        .finally(() => noteChange(readers)),
    );
  return { [`POST /${change}-plans`]: plan, [`POST /${kind.route}`]: carryOut };
}

export function changeRoutes(context: RouteContext): Routes {
  return Object.assign(
    {},
    ...Object.entries(kindsOf(context)).map(([change, kind]) => routesOf(context, change, kind)),
  );
}
