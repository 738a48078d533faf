/** The replay function's side of the state machine: what each state asks, and what it gets back. */

import { closest } from 'fastest-levenshtein';
import { REASON_MAX_CHARS } from '../../archive/limits.js';
import { asJsonField, wrongInput } from '../../archive/selection.js';
import { isDlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import { sha256 } from '../../base/sha256.js';
import type { ReplayDependencies } from '../dependencies.js';
import { abandon, advance, type Cursor, sendShard } from '../engine.js';
import { parseRequest, REPLAY_FIELDS, type ReplayInput } from '../request.js';
import type { Shard } from '../send/sender.js';
import { withRanges } from '../source/ranges.js';
import { Progress } from '../state/progress.js';
import { type ReplayCounts, replayCounts } from '../state/record-status.js';
import { findRun, hasEnded, lastAttempt, type ReplayRun, replayId, scheduleAttempt } from '../state/run.js';
import { shortfall, statusOf, undecided } from '../state/status.js';

interface Fault {
  Error?: string;
  Cause?: string;
}

/** The state machine's definition, and the executions that are running, call a shard a `lane`. */
export type MachineRequest =
  | { action: 'start'; input: unknown; execution: string; startedAt: string }
  | { action: 'advance'; cursor: Cursor }
  | { action: 'send'; cursor: Cursor; lane: Shard }
  | { action: 'stop' | 'abandon'; cursor: Cursor; fault: Fault };

/** Pointers and counts, never a record or error text from one. */
export type MachineAnswer =
  | { next: 'wait'; cursor: Cursor; seconds: number }
  | { next: 'send'; cursor: Cursor; lanes: Shard[] }
  | { next: 'more'; cursor: Cursor; lane: Shard }
  | { next: 'done'; report?: ReplayCounts & { id: string; status: string } }
  | { next: 'fail'; error: string; cause: string };

const EXAMPLE = '{"from": "2026-03-01T14:00Z", "to": "2026-03-01T15:00Z"}';
const FIELDS: readonly string[] = [...REPLAY_FIELDS, 'by', 'Comment'];

/** What a person typed into the AWS console or command line. */
async function startByHand(
  deps: ReplayDependencies,
  input: object,
  execution: string,
  now: number,
  replayTopics: readonly string[],
): Promise<string> {
  for (const field of Object.keys(input).filter((name) => !FIELDS.includes(name))) {
    const nearest = closest(field.slice(0, 64), FIELDS);
    throw wrongInput(
      `${JSON.stringify(field)} is not a field. Did you mean "${nearest}"? The fields are ${REPLAY_FIELDS.join(', ')} and by.`,
    );
  }
  const request = await withRanges(
    deps,
    parseRequest(input as ReplayInput, { now, naming: asJsonField, replayTopics }),
  );
  // From the execution alone, so that a repeated call makes no second replay.
  const id = replayId(now, sha256(execution));
  const by =
    'by' in input && typeof input.by === 'string' ? input.by : `execution ${execution.split(':').at(-1)}`;
  await scheduleAttempt(deps.archive, { id, request, attempts: [] }, { by, runner: execution, now });
  return id;
}

async function start(
  deps: ReplayDependencies,
  { input, execution, startedAt }: MachineRequest & { action: 'start' },
  replayTopics: readonly string[],
): Promise<Cursor> {
  if (typeof input !== 'object' || input === null || Array.isArray(input))
    throw wrongInput('The input must be an object.');
  if (!('replay' in input)) {
    return {
      replay: await startByHand(deps, input, execution, Date.parse(startedAt), replayTopics),
      attempt: 1,
      round: 0,
    };
  }
  // The `dlq` command has stored the request, and named the execution that is to run it.
  const run = await findRun(deps.archive, String(input.replay));
  if (run && lastAttempt(run).runner === execution)
    return { replay: run.id, attempt: run.attempts.length, round: 0 };
  throw wrongInput('"replay" is for the dlq command alone. To go on with a replay, run "dlq replay resume".');
}

function finalAnswer(run: ReplayRun, cursor: Cursor): MachineAnswer {
  // A resume has taken over, and its own execution reports.
  if (!hasEnded(run.phase) || run.attempts.length !== cursor.attempt) return { next: 'done' };
  const status = statusOf(run);
  // An automatic replay says in its own message what it has left for a person to decide.
  const left = shortfall(status) ?? (run.request.automatic ? null : undecided(status));
  if (left === null) {
    const counts = replayCounts(run.result?.marks ?? {}, run.request.toTopic !== undefined);
    return { next: 'done', report: { id: run.id, status: run.phase, ...counts } };
  }
  const error =
    run.phase === 'stopped' ? 'ReplayStopped' : run.phase === 'failed' ? 'ReplayFailed' : 'ReplayIncomplete';
  return { next: 'fail', error, cause: `${left} See: dlq replay status ${run.id}` };
}

function reasonOf({ Error: name = 'Error', Cause: cause = '' }: Fault): string {
  try {
    return String(JSON.parse(cause).errorMessage ?? cause).slice(0, REASON_MAX_CHARS);
  } catch {
    return `${name}: ${cause}`.slice(0, REASON_MAX_CHARS);
  }
}

/** Faults that another try would only repeat. */
const LASTING = ['REPLAY_TOO_LARGE', 'REPLAY_UNREADABLE', 'NEWER_VERSION', 'NO_BROKER'];

async function answerTo(
  deps: ReplayDependencies,
  request: Exclude<MachineRequest, { action: 'start' }>,
): Promise<MachineAnswer> {
  const { cursor } = request;
  switch (request.action) {
    case 'advance': {
      const step = await advance(deps, cursor);
      if (step.next === 'end') return finalAnswer(step.run, cursor);
      return step.next === 'send'
        ? { next: 'send', cursor: step.cursor, lanes: step.shards }
        : { next: 'wait', cursor: step.cursor, seconds: Math.ceil(step.waitMs / SECOND) };
    }
    case 'send': {
      const lane = await sendShard(deps, cursor, request.lane);
      return lane ? { next: 'more', cursor, lane } : { next: 'done' };
    }
    case 'stop':
      await new Progress(deps, cursor).stop({ as: 'failed', reason: reasonOf(request.fault) });
      return { next: 'done' };
    case 'abandon':
      await abandon(deps, cursor, { as: 'failed', reason: reasonOf(request.fault) });
      return {
        next: 'fail',
        error: 'ReplayFailed',
        cause: `${reasonOf(request.fault)} See: dlq replay status ${cursor.replay}`,
      };
  }
}

export async function machineStep(
  deps: ReplayDependencies,
  request: MachineRequest,
  replayTopics: readonly string[],
): Promise<MachineAnswer> {
  try {
    if (request.action !== 'start') return await answerTo(deps, request);
    return { next: 'wait', cursor: await start(deps, request, replayTopics), seconds: 0 };
  } catch (error) {
    if (
      isDlqError(error, 'INVALID_OPTION') ||
      (request.action === 'start' && isDlqError(error, 'OFFSET_OUT_OF_RANGE'))
    )
      return { next: 'fail', error: 'InvalidInput', cause: `${error.message} For example: ${EXAMPLE}` };
    if (
      !isDlqError(error) ||
      !LASTING.includes(error.code) ||
      (request.action !== 'advance' && request.action !== 'send')
    )
      throw error;
    const fault = { Error: error.code, Cause: error.message };
    return answerTo(deps, {
      action: request.action === 'send' ? 'stop' : 'abandon',
      cursor: request.cursor,
      fault,
    });
  }
}
