/** Stores what has become of finished records: a dead letter for each that is dead, and a ledger entry for each that was replayed. */
import type { Context } from 'aws-lambda';
import { AREAS } from '../../envelope/archive-layout.js';
import { ENVELOPE_VERSION, type Envelope, isByRef, type StoredSource } from '../../envelope/envelope.js';
import { orElse } from '../../failure/error-chain.js';
import { TIER_OF } from '../../failure/error-types.js';
import { fateOfFailure, type ReplayOutcome, replayTrail } from '../../ledger/outcomes.js';
import { plainSource } from '../../record/source.js';
import type { TimeLeft } from '../call-timeout.js';
import type { Hooks } from '../run/hooks.js';
import { RecordView } from '../run/record-view.js';
import type { RecordOutcome, Runtime } from '../runtime.js';
import { type Failure, isoTime, type Task } from '../task.js';
import type { Tracer } from '../tracer.js';
import { storeDeadLetters } from './dead-letter-writer.js';
import { storeOutcomes } from './ledger-writer.js';
import type { Letter } from './sinks.js';

/** The last three are the handler's, and are absent in the last-resort function. */
export interface SettleScope {
  runtime: Runtime;
  lambda: Context;
  timeLeft: TimeLeft;
  dropHeaders?: readonly string[] | undefined;
  tracer?: Tracer | undefined;
  hooks?: Hooks;
}

export function resultOf(task: Task): RecordOutcome['result'] {
  const { state, replay } = task;
  if (state.name === 'dead') return replay ? fateOfFailure(replay, state.failure.type) : 'dead-lettered';
  if (task.isWaiting) return 'waiting';
  return state.name === 'processed' ? 'processed' : 'filtered';
}

/** `$LATEST` would say nothing of which code failed. */
function functionVersion({ lambda, runtime }: SettleScope): string {
  return lambda.functionVersion && lambda.functionVersion !== '$LATEST'
    ? lambda.functionVersion
    : runtime.codeVersion;
}

function withoutHeaders(
  source: StoredSource,
  names: readonly string[] | undefined,
): Pick<Letter, 'source' | 'dropped_headers'> {
  if (!names || isByRef(source)) return { source };
  const isDropped = ({ name }: { name: string }): boolean => names.includes(name.toLowerCase());
  const dropped = new Set(source.headers.filter(isDropped).map(({ name }) => name));
  if (dropped.size === 0) return { source };
  const headers = source.headers.filter((header) => !isDropped(header));
  return { dropped_headers: [...dropped], source: { ...source, headers } };
}

export function letterOf(scope: SettleScope, task: Task, original: StoredSource): Letter {
  const { tracer } = scope;
  const { replay, progress } = task;
  const failure = task.failure as Failure;
  const { source, dropped_headers } = withoutHeaders(original, scope.dropHeaders);
  return {
    version: ENVELOPE_VERSION,
    id: task.id,
    pipeline: scope.runtime.pipeline,
    failed_at: isoTime(failure.at),
    tier: TIER_OF[failure.type],
    error_type: failure.type,
    error_name: failure.name,
    error_message: failure.message,
    error_code: failure.code,
    stack_trace: failure.stack,
    error_location: failure.location,
    fingerprint: failure.fingerprint,
    failed_step: failure.step,
    retry_count: progress.tries - 1,
    replay_count: replay?.count ?? 0,
    replay: replay ? replayTrail(replay) : undefined,
    attempts: progress.attempts,
    function_version: functionVersion(scope),
    request_id: scope.lambda.awsRequestId ?? 'unknown',
    trace_id: tracer && orElse(() => tracer.traceIdOf(new RecordView(task, null, null)), undefined),
    dropped_headers,
    steps: progress.steps,
    run: task.run,
    blocked_by: failure.blockedBy,
    source,
  };
}

function outcomeOf(task: Task, letter: Letter | undefined, now: number): ReplayOutcome {
  const result = resultOf(task) as ReplayOutcome['result'];
  const outcome = { id: task.id, ticket: task.replay as ReplayOutcome['ticket'], result, at: isoTime(now) };
  if (!letter) return outcome;
  const { source: _, ...failure } = letter;
  return { ...outcome, failure };
}

const RESULT_OF_AREA = { 'dead-letters': 'dead-lettered', quarantine: 'quarantined' } as const;

/** What became of a duplicate's record is for the other copy to say. */
const hasOutcomeToStore = (task: Task): boolean =>
  task.is('dead') || (task.replay !== null && !task.isWaiting && !task.is('duplicate'));

/** Gives the cause for each record that is not safe. */
export async function storeFinished(
  scope: SettleScope,
  all: readonly Task[],
  sourceOf: (task: Task) => StoredSource = (task) => plainSource(task.source),
): Promise<Map<Task, unknown>> {
  const { runtime, timeLeft, hooks } = scope;
  const unsafe = new Map<Task, unknown>();
  const tasks = all.filter(hasOutcomeToStore);
  if (tasks.length === 0) return unsafe;
  const dead = tasks.filter((task) => task.is('dead'));
  const letters = new Map(dead.map((task) => [task, letterOf(scope, task, sourceOf(task))]));

  const writes = AREAS.map(async (area) => {
    const ofArea = [...letters].filter(([task]) => resultOf(task) === RESULT_OF_AREA[area]);
    if (ofArea.length === 0) return;
    const missed = await storeDeadLetters(
      runtime,
      area,
      ofArea.map(([, letter]) => letter),
      timeLeft,
    );
    for (const [task, letter] of ofArea) if (missed.has(letter)) unsafe.set(task, missed.get(letter));
  });
  await Promise.all(writes);

  // After the letters, so that the ledger never calls a record quarantined that is not.
  const replayed = tasks.filter((task) => task.replay && !unsafe.has(task));
  if (replayed.length > 0) {
    const outcomes = new Map(
      replayed.map((task) => [outcomeOf(task, letters.get(task), runtime.clock.now()), task]),
    );
    for (const [outcome, cause] of await storeOutcomes(runtime, [...outcomes.keys()], timeLeft)) {
      unsafe.set(outcomes.get(outcome) as Task, cause);
    }
  }

  for (const [task, letter] of letters) {
    if (!unsafe.has(task) && resultOf(task) !== 'failed')
      hooks?.deadLettered(letter as Envelope, task.failure as Failure);
  }
  return unsafe;
}
