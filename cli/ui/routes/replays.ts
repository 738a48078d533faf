/** Replays and discards, through the same `Replays` as the command line. */

import {
  parseSelection,
  SELECTION_FIELDS,
  type Selection,
  wrongInput,
} from '../../../shared/archive/selection.js';
import { selectionFlags } from '../../../shared/archive/selection-flags.js';
import { DlqError } from '../../../shared/dlq-error.js';
import type { DiscardReport } from '../../../shared/replay/discard.js';
import type { NamedFix } from '../../../shared/replay/fix.js';
import type { Replays } from '../../../shared/replay/replays.js';
import { REPLAY_FIELDS, type ReplayRequest, requireSelection } from '../../../shared/replay/request.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import { shellCommand } from '../../output/shell.js';
import type { Target } from '../../target.js';
import type { Readers } from '../catalog/look-up.js';
import { REPLAYS_SHOWN } from '../limits.js';
import type { DiscardPlan, ReplayPlan, ReplayView } from '../protocol.js';
import type { Call, Routes } from '../server.js';
import { asLabel } from '../view.js';
import { FIX_MODULE_NAME, fixModuleText, fixOf, parseEdit } from './edit.js';
import { areaNumber } from './lists.js';
import { Plans } from './plans.js';

export const NO_HANDLER = 'To replay a local archive, start the console with --handler FILE.';

export interface ActionSettings {
  target: Target;
  replays: Replays;
  readers: Readers;
  handler: string | undefined;
  /** Who the ledger says did it. */
  by: string;
}

/** A misspelt filter would otherwise widen the selection. */
function inputOf({ body: { input } }: Call, known: readonly string[]): object {
  if (input?.constructor !== Object) throw wrongInput('"input" must be an object.');
  const stray = Object.keys(input).find((field) => !known.includes(field));
  if (stray !== undefined) throw wrongInput(`"input" has no field ${JSON.stringify(stray)}.`);
  return input;
}

export class Actions {
  readonly #settings: ActionSettings;
  readonly #replayPlans = new Plans<{ request: ReplayRequest; fix?: NamedFix }>();
  readonly #discardPlans = new Plans<Selection>();
  /** Started or resumed here, and not yet seen to end. */
  readonly #running = new Set<string>();
  /** The same for a replay that someone else runs, and a page follows. */
  readonly #followed = new Set<string>();

  constructor(settings: ActionSettings) {
    this.#settings = settings;
  }

  get canReplay(): boolean {
    return this.#settings.target.kind === 'deployed' || this.#settings.handler !== undefined;
  }

  routes(): Routes {
    const { replays, by } = this.#settings;
    return {
      'GET /replays': async () => (await replays.list(REPLAYS_SHOWN)).map((status) => this.#viewOf(status)),
      'GET /replays/:id': async ({ id }) => this.#viewOf(await this.#status(id)),
      'POST /replay-plans': (call) => this.#planReplay(call),
      'POST /replays': ({ body }) =>
        this.#replayPlans.carryOut(body.plan, async ({ request, fix }) => {
          this.#requireHandler();
          const id = await replays.start(request, { by, fix });
          this.#running.add(id);
          return { id };
        }),
      'POST /replays/:id/cancel': ({ id }) => replays.cancel(id, { by }),
      'POST /replays/:id/resume': async ({ id }) => {
        this.#requireHandler();
        await replays.resume(id, { by });
        this.#running.add(id);
      },
      'POST /discard-plans': (call) => this.#planDiscard(call),
      'POST /discards': (call) => this.#discard(call),
    };
  }

  async running(): Promise<string[]> {
    await Promise.all([...this.#running].map((id) => this.#status(id)));
    return [...this.#running];
  }

  async #status(id: string): Promise<ReplayStatus> {
    const wasRunning = this.#running.has(id);
    const status = await this.#settings.replays.status(id);
    if (!status.ended) this.#followed.add(id);
    const hasJustEnded = status.ended && (this.#followed.delete(id) || wasRunning);
    if (hasJustEnded) {
      this.#running.delete(id);
      this.#noteChange();
    }
    return status;
  }

  #noteChange(): void {
    for (const reader of this.#settings.readers) reader.noteChange();
  }

  #requireHandler(): void {
    if (!this.canReplay) throw new DlqError('NO_HANDLER', NO_HANDLER);
  }

  /** Closes an open window, so that what fails after the dry run is not swept along unseen. */
  #closed(selection: Selection): Selection {
    if (selection.to !== undefined) return selection;
    // The virtual clock of `dlq run` can date a failure ahead.
    let to = Math.max(Date.now(), selection.from ?? 0);
    for (const object of this.#settings.readers[areaNumber(selection)].catalog.objects()) {
      to = Math.max(to, object.to);
    }
    return { ...selection, to };
  }

  #handlerFlags(): string[] {
    const { target, handler = 'HANDLER' } = this.#settings;
    return target.kind === 'local' ? ['--handler', handler] : [];
  }

  #replayWords(request: ReplayRequest): string[] {
    const { target, replays } = this.#settings;
    return ['dlq', 'replay', ...target.flags, ...this.#handlerFlags(), ...replays.flags(request)];
  }

  #viewOf(status: ReplayStatus): ReplayView {
    const command = (verb: string, ...flags: string[]): string =>
      shellCommand(['dlq', 'replay', verb, status.id, ...this.#settings.target.flags, ...flags]);
    const commands = {
      start: shellCommand(this.#replayWords(status.request)),
      status: command('status'),
      cancel: command('cancel'),
      resume: command('resume', ...this.#handlerFlags()),
    };
    return { ...status, commands };
  }

  async #planReplay(call: Call): Promise<ReplayPlan> {
    const { replays } = this.#settings;
    const asked = replays.request(inputOf(call, REPLAY_FIELDS), asLabel);
    const request = { ...asked, selection: this.#closed(asked.selection) };
    const change = call.body.edit === undefined ? undefined : parseEdit(call.body.edit, request.selection);
    const fix = change && fixOf(change);
    const dryRun = await replays.dryRun(request, { fix, signal: call.signal });
    return {
      plan: this.#replayPlans.keep({ request, fix }),
      dryRun,
      command: shellCommand([...this.#replayWords(request), ...(fix ? ['--fix', FIX_MODULE_NAME] : [])]),
      fixModule: change && { name: FIX_MODULE_NAME, text: fixModuleText(change) },
    };
  }

  async #planDiscard(call: Call): Promise<DiscardPlan> {
    const { replays, target, by } = this.#settings;
    const selection = this.#closed(parseSelection(inputOf(call, SELECTION_FIELDS), Date.now(), asLabel));
    requireSelection(selection, asLabel);
    const dryRun = await replays.discard(selection, { reason: 'a dry run', by, dryRun: true });
    const words = ['dlq', 'discard', ...target.flags, ...selectionFlags(selection)];
    return { plan: this.#discardPlans.keep(selection), dryRun, words };
  }

  #discard({ body: { plan, reason } }: Call): Promise<DiscardReport> {
    const { replays, by } = this.#settings;
    return this.#discardPlans.carryOut(plan, (selection) =>
      replays
        .discard(selection, { reason: typeof reason === 'string' ? reason : '', by })
        .finally(() => this.#noteChange()),
    );
  }
}
