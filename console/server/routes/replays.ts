/** Replays, through the same `Replays` as the command line. */

import pMap from 'p-map';
import { IdIndex } from '../../../shared/archive/id-index.js';
import { pinSearch } from '../../../shared/archive/scan.js';
import { type Selection, wrongInput } from '../../../shared/archive/selection.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import type { Source } from '../../../shared/record/source.js';
import type { FixChange, NamedFix } from '../../../shared/replay/fix.js';
import { parseRate, parseStale, REPLAY_FIELDS, type ReplayRequest } from '../../../shared/replay/request.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import { lookUp, noteChange, readerOf } from '../catalog/look-up.js';
import { REPLAYS_SHOWN } from '../limits.js';
import type { ReplayPlan, ReplayView } from '../protocol.js';
import type { Call, Routes } from '../server.js';
import { asLabel } from '../view.js';
import type { RouteContext } from './context.js';
import { FIX_MODULE_NAME, fixModuleText, fixOf, parseEdit } from './edit.js';
import { hiddenParts, maskDryRun, maskStatus } from './masking.js';
import { closedWindow, inputOf, Plans } from './plans.js';
import { replayOutcome } from './replay-outcome.js';

export const NO_HANDLER = 'To replay a local archive, start the console with --handler FILE.';

export class ReplayRoutes {
  readonly #context: RouteContext;
  readonly #replayPlans = new Plans<{ request: ReplayRequest; fix?: NamedFix; shown: IdIndex }>();
  /** Started or resumed here, and not yet seen to end. */
  readonly #running = new Set<string>();
  /** The same for a replay that someone else runs, and a page follows. */
  readonly #followed = new Set<string>();

  constructor(context: RouteContext) {
    this.#context = context;
  }

  get canReplay(): boolean {
    return this.#context.target.kind === 'deployed' || this.#context.handler !== undefined;
  }

  routes(): Routes {
    const { replays, by } = this.#context;
    return {
      'GET /replays': async () => pMap(await replays.list(REPLAYS_SHOWN), (status) => this.#viewOf(status)),
      'GET /replays/:id': async ({ id }) => this.#viewOf(await this.#status(id)),
      'GET /replays/:id/outcome': async ({ id, signal }) =>
        replayOutcome(this.#context, await this.#status(id), signal),
      'POST /replay-plans': (call) => this.#planReplay(call),
      'POST /replays': ({ body }) =>
        this.#replayPlans.carryOut(body.plan, async ({ request, ...plan }) => {
          this.#requireHandler();
          const id = await replays.start(request, { by, ...plan });
          this.#running.add(id);
          return { id };
        }),
      'POST /replays/:id/cancel': ({ id }) => replays.cancel(id, { by }),
      'POST /replays/:id/resume': async ({ id, body }) => {
        this.#requireHandler();
        const [rate, stale] = [parseRate(body.rate, 'Rate'), parseStale(body.stale, 'Stale')];
        await replays.resume(id, { by, rate, stale });
        this.#running.add(id);
      },
    };
  }

  async running(): Promise<string[]> {
    await Promise.all([...this.#running].map((id) => this.#status(id)));
    return [...this.#running];
  }

  async #status(id: string): Promise<ReplayStatus> {
    const wasRunning = this.#running.has(id);
    const status = await this.#context.replays.status(id);
    if (!status.ended) this.#followed.add(id);
    const hasJustEnded = status.ended && (this.#followed.delete(id) || wasRunning);
    if (hasJustEnded) {
      this.#running.delete(id);
      noteChange(this.#context.readers);
    }
    return status;
  }

  #requireHandler(): void {
    if (!this.canReplay) throw new DlqError('NO_HANDLER', NO_HANDLER);
  }

  #handlerFlags(): string[] {
    const { target, handler = 'HANDLER' } = this.#context;
    return target.kind === 'local' ? ['--handler', handler] : [];
  }

  #replayWords(request: ReplayRequest): string[] {
    const { commandWords, replays } = this.#context;
    return [...commandWords(['replay']), ...this.#handlerFlags(), ...replays.flags(request)];
  }

  async #viewOf(whole: ReplayStatus): Promise<ReplayView> {
    const { readers } = this.#context;
    const { texts } = readerOf(readers, whole.request.selection);
    const status = await maskStatus(this.#context, whole);
    const command = (verb: string, ...flags: string[]): string =>
      shellCommand([...this.#context.commandWords(['replay', verb, status.id]), ...flags]);
    const commands = {
      start: shellCommand(this.#replayWords(status.request)),
      status: command('status'),
      cancel: command('cancel'),
      resume: command('resume', ...this.#handlerFlags()),
    };
    const { selection } = status.request;
    const names = await pMap(selection.fingerprints ?? [], async (fingerprint) => [
      fingerprint,
      (await texts.describe(fingerprint))?.message,
    ]);
    return { ...status, commands, causeNames: Object.fromEntries(names) };
  }

  /** A replay has no decoder. Where decoding can matter to a search, it is given the ids that the search finds. */
  async #searchable(selection: Selection, signal: AbortSignal): Promise<Selection> {
    const { target, decoder } = this.#context;
    if (!decoder) return selection;
    let hasDecoded = false;
    const decode = async (source: Source): Promise<string> => {
      const text = await decoder.searchText(source);
      hasDecoded ||= text !== '';
      return text;
    };
    const pinned = await pinSearch(target.archive, selection, { decode, signal, onUnreadable() {} });
    return hasDecoded ? pinned : selection;
  }

  /** The page has only the masked bytes, and an edit of those would send the mask in place of the value. */
  async #checkUnmasked(
    { ids: [id = ''] = [] }: Selection,
    change: FixChange,
    signal: AbortSignal,
  ): Promise<void> {
    const { readers, mask } = this.#context;
    if (!mask) return;
    const { envelope } = (await lookUp(readers, id, undefined, signal)).current;
    const hidden = hiddenParts(envelope.source, mask.record(envelope).envelope.source);
    const part = hidden.find((each) => each in change);
    if (part) {
      throw wrongInput(
        `Something is hidden in this record's ${part}, which therefore cannot be edited. Start the console with --reveal, and without --mask.`,
      );
    }
  }

  async #planReplay(call: Call): Promise<ReplayPlan> {
    const { replays, readers } = this.#context;
    const asked = replays.request(inputOf(call, REPLAY_FIELDS), asLabel);
    const selection = asked.source
      ? asked.selection
      : await this.#searchable(closedWindow(readers, asked.selection), call.signal);
    const request = { ...asked, selection };
    const change = call.body.edit === undefined ? undefined : parseEdit(call.body.edit, request.selection);
    if (change) await this.#checkUnmasked(selection, change, call.signal);
    const fix = change && fixOf(change);
    const shown = new IdIndex();
    const dryRun = await replays.dryRun(request, { fix, shown, signal: call.signal });
    return {
      plan: this.#replayPlans.keep({ request: dryRun.request, fix, shown }),
      dryRun: await maskDryRun(this.#context, dryRun),
      command: shellCommand([
        ...this.#replayWords(dryRun.request),
        ...(fix ? ['--fix', FIX_MODULE_NAME] : []),
      ]),
      fixModule: change && { name: FIX_MODULE_NAME, text: fixModuleText(change) },
    };
  }
}
