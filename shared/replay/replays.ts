/** Everything that an operator does with replays, for the command line and the console, local or deployed. */

import { randomBytes } from 'node:crypto';
import type { IdIndex } from '../archive/id-index.js';
import { NAME_MAX_CHARS } from '../archive/limits.js';
import { type Naming, wrongInput } from '../archive/selection.js';
import { DlqError, messageOf } from '../base/dlq-error.js';
import { MINUTE } from '../base/limits.js';
import type { ReplayLauncher } from '../ports.js';
import type { PlanDependencies } from './dependencies.js';
import { abandon } from './engine.js';
import { applyFix, type NamedFix } from './fix.js';
import { countFinishedSteps } from './plan/finished-steps.js';
import { makePlan, type Plan } from './plan/plan.js';
import { parseRequest, type ReplayInput, type ReplayRequest } from './request.js';
import { requestFlags } from './request-flags.js';
import { withRanges } from './source/ranges.js';
import { writeConfirmed } from './state/confirmed.js';
import { Progress } from './state/progress.js';
import {
  type CarriedOver,
  findRun,
  finishedGroups,
  hasEnded,
  lastAttempt,
  type ReplayRun,
  readRun,
  refOf,
  replayId,
  scheduleAttempt,
} from './state/run.js';
import { type DryRun, dryRunOf, type ReplayStatus, statusOf } from './state/status.js';
import { REPLAYS_PREFIX } from './state/stored.js';
import { freedSince } from './strict/blocked-keys.js';

export interface StartOptions {
  /** Who asks, for the ledger. */
  by: string;
  /** For a caller that must write the id down first. Default: a new one. */
  id?: string;
  fix?: NamedFix;
  /** A dry run fills it with the open records, and a replay that is given it sends no others, also when resumed. */
  shown?: IdIndex;
  signal?: AbortSignal;
}

/** An attempt is written down a moment before it is launched. */
const LAUNCH_GRACE_MS = 10_000;
/** Somebody is waiting for a dry run, so it reads the topics no longer than this. The replay reads them whole. */
const DRY_RUN_READ_MS = MINUTE;

export class Replays {
  readonly #deps: PlanDependencies;
  readonly #launcher: ReplayLauncher;
  readonly #replayTopics: readonly string[] | null;

  /** `replayTopics` is null for a local archive, which may publish anywhere. */
  constructor(deps: PlanDependencies, launcher: ReplayLauncher, replayTopics: readonly string[] | null) {
    this.#deps = deps;
    this.#launcher = launcher;
    this.#replayTopics = replayTopics;
  }

  /** Checks what a person gave, and fills in this target's defaults. */
  request(input: ReplayInput, naming?: Naming): ReplayRequest {
    return parseRequest(input, { now: this.#deps.clock.now(), naming, replayTopics: this.#replayTopics });
  }

  /** The arguments of `dlq replay` that make this request, without those that are this target's defaults. */
  flags(request: ReplayRequest): string[] {
    return requestFlags(request, this.request({ from: 0 }));
  }

  /** Changes nothing. Its `request` has a source range's offsets fixed, so that starting that one means the same records. */
  async dryRun(
    asked: ReplayRequest,
    { fix, shown, signal }: Pick<StartOptions, 'fix' | 'shown' | 'signal'> = {},
  ): Promise<DryRun> {
    const deps = this.#deps;
    const request = await this.#checked(asked, fix);
    const fixed = fix && (await applyFix(deps, request.selection, fix, null, signal));
    const deadline = deps.clock.elapsed() + DRY_RUN_READ_MS;
    const { summary } = (await makePlan(deps, request, { shown, deadline, signal })) as Plan;
    const showsSteps = (fix || request.rerunSteps) && !request.source;
    const finishedSteps = showsSteps ? await countFinishedSteps(deps, request.selection, signal) : undefined;
    return { ...dryRunOf(request, summary, fixed), finishedSteps };
  }

  newId(): string {
    return replayId(this.#deps.clock.now(), randomBytes(3).toString('hex'));
  }

  /** Gives the replay's id as soon as it has begun. */
  async start(
    asked: ReplayRequest,
    { by, id = this.newId(), fix, shown, signal }: StartOptions,
  ): Promise<string> {
    const request = await this.#checked(asked, fix);
    const runner = await this.#launcher.prepare({ replay: id, attempt: 1 }, request);
    const named = fix && { ...fix, name: fix.name.slice(-NAME_MAX_CHARS) };
    const fixed = named && (await applyFix(this.#deps, request.selection, named, id, signal));
    if (shown && !request.source) await writeConfirmed(this.#deps.archive, id, shown);
    await this.#launch({ id, request, fix: fixed, attempts: [] }, by, runner);
    return id;
  }

  /** After a discard that began at `since`: replays the records that waited behind it. Null where none did. */
  async startFreed(since: number, options: Pick<StartOptions, 'by'>): Promise<string | null> {
    const ids = await freedSince(this.#deps, since);
    if (ids.length === 0) return null;
    return this.start(
      { ...this.request({ from: 0 }), selection: { errorTypes: ['KEY_BLOCKED'], ids } },
      options,
    );
  }

  /** It needs only the right to read. */
  async status(id: string): Promise<ReplayStatus> {
    const { archive } = this.#deps;
    const first = await readRun(archive, id);
    if (hasEnded(first.phase)) return statusOf(first);
    const isAlive = (await this.#isAlive(first)) ?? true;
    // It may have written its report and ended since it was read.
    const run = isAlive ? first : await readRun(archive, id);
    if (hasEnded(run.phase)) return statusOf(run);
    const progress = new Progress(this.#deps, refOf(run));
    const result = run.plan && (await progress.totals(run.plan, { collect: false }));
    const resumedMeanwhile = run.attempts.length > first.attempts.length;
    return statusOf(run, {
      result,
      reason: (await progress.stopOrder())?.reason,
      inHandler: await progress.inHandler(),
      isAlive: isAlive || resumedMeanwhile,
    });
  }

  /** The latest replays, the newest first. */
  async list(limit: number): Promise<ReplayStatus[]> {
    const { archive } = this.#deps;
    const statuses: ReplayStatus[] = [];
    for (const id of (await archive.folders(REPLAYS_PREFIX)).reverse()) {
      if (statuses.length === limit) break;
      // A fix that failed leaves a folder with no replay in it.
      if (await findRun(archive, id)) statuses.push(await this.status(id));
    }
    return statuses.sort((a, b) => (b.attempts[0]?.at ?? '').localeCompare(a.attempts[0]?.at ?? ''));
  }

  /** Senders stop within a slice. What they have sent still runs, and what they have not stays open. */
  async cancel(id: string, { by }: { by: string }): Promise<void> {
    const run = await readRun(this.#deps.archive, id);
    if (hasEnded(run.phase)) return;
    const order = { as: 'cancelled', reason: `Cancelled by ${by.slice(0, NAME_MAX_CHARS)}.` } as const;
    await new Progress(this.#deps, refOf(run)).stop(order);
    const nothingToWindDown = run.phase === 'scheduled' || (await this.#isAlive(run)) === false;
    if (nothingToWindDown) await abandon(this.#deps, refOf(run), order);
  }

  /** Plans again with the same request and fix, and goes on with whatever is still open. A new `rate` or `stale` stays. */
  async resume(
    id: string,
    { by, rate, stale }: { by: string; rate?: number } & Pick<ReplayRequest, 'stale'>,
  ): Promise<void> {
    const before = await readRun(this.#deps.archive, id);
    if (!hasEnded(before.phase) && (await this.#isAlive(before))) {
      throw new DlqError(
        'REPLAY_RUNNING',
        `Replay ${id} is still running. Follow it with "dlq replay status", or cancel it first.`,
      );
    }
    const request = {
      ...before.request,
      rate: rate ?? before.request.rate,
      stale: stale ?? before.request.stale,
    };
    const runner = await this.#launcher.prepare({ replay: id, attempt: before.attempts.length + 1 }, request);
    await abandon(this.#deps, refOf(before), {
      as: 'failed',
      reason: 'It was interrupted before it could report.',
    });
    const run = await readRun(this.#deps.archive, id);
    const earlierGroups = [...(run.plan?.groups ?? []), ...finishedGroups(run)];
    await this.#launch({ ...run, request, earlierGroups }, by, runner);
  }

  async #checked(request: ReplayRequest, fix: NamedFix | undefined): Promise<ReplayRequest> {
    if (fix && request.source) throw wrongInput('A fix is for dead letters, and cannot go with --source.');
    return withRanges(this.#deps, request);
  }

  async #isAlive(run: ReplayRun): Promise<boolean | null> {
    const { runner, at } = lastAttempt(run);
    const isAlive = await this.#launcher.isAlive(runner, refOf(run));
    const mayBeLaunching =
      run.phase === 'scheduled' && this.#deps.clock.now() - Date.parse(at) < LAUNCH_GRACE_MS;
    return isAlive === false && mayBeLaunching ? null : isAlive;
  }

  async #launch(run: CarriedOver, by: string, runner: string): Promise<void> {
    const ref = { replay: run.id, attempt: run.attempts.length + 1 };
    await scheduleAttempt(this.#deps.archive, run, { by, runner, now: this.#deps.clock.now() });
    try {
      await this.#launcher.launch(ref);
    } catch (error) {
      await abandon(this.#deps, ref, {
        as: 'failed',
        reason: `It could not be started: ${messageOf(error)}`,
      });
      throw error;
    }
  }
}
