/** Makes the ends of records durable: dead letters, and the outcomes of replayed records. */
import type { Context } from 'aws-lambda';
import { AREAS } from '../../envelope/archive-layout.js';
import { ENVELOPE_VERSION, type StoredSource } from '../../envelope/envelope.js';
import { TIER_OF } from '../../failure/error-types.js';
import { fateOfFailure, type ReplayOutcome, replayTrail } from '../../ledger/outcomes.js';
import { plainSource } from '../../record/source.js';
import type { RecordOutcome, Runtime } from '../../runtime.js';
import type { TimeLeft } from '../call-timeout.js';
import { isoTime } from '../run/judge.js';
import { type Failure, idOf, type Task } from '../task.js';
import { storeDeadLetters } from './dead-letter-writer.js';
import { storeOutcomes } from './outcome-writer.js';
import type { Letter } from './sinks.js';

export interface Scene {
  runtime: Runtime;
  lambda: Context;
  timeLeft: TimeLeft;
}

export function resultOf({ verdict, replay, failure }: Task): RecordOutcome['result'] {
  if (verdict === 'wait') return 'waiting';
  if (verdict !== 'dead') return verdict;
  return replay ? fateOfFailure(replay, (failure as Failure).type) : 'dead-lettered';
}

/** `$LATEST` would say nothing of which code failed. */
function functionVersion({ lambda, runtime }: Scene): string {
  return lambda.functionVersion && lambda.functionVersion !== '$LATEST'
    ? lambda.functionVersion
    : runtime.codeVersion;
}

function letterOf(scene: Scene, task: Task, source: StoredSource): Letter {
  const failure = task.failure as Failure;
  return {
    version: ENVELOPE_VERSION,
    id: idOf(task),
    pipeline: scene.runtime.pipeline,
    failed_at: failure.at,
    tier: TIER_OF[failure.type],
    error_type: failure.type,
    error_name: failure.name,
    error_message: failure.message,
    stack_trace: failure.stack,
    error_location: failure.location,
    fingerprint: failure.fingerprint,
    failed_step: failure.step,
    retry_count: task.history.tries - 1,
    replay_count: task.replay?.count ?? 0,
    replay: task.replay ? replayTrail(task.replay) : undefined,
    attempts: task.history.attempts,
    function_version: functionVersion(scene),
    request_id: scene.lambda.awsRequestId ?? 'unknown',
    source,
  };
}

function outcomeOf(task: Task, letter: Letter | undefined, now: number): ReplayOutcome {
  const result = resultOf(task) as ReplayOutcome['result'];
  const outcome = {
    id: idOf(task),
    ticket: task.replay as ReplayOutcome['ticket'],
    result,
    at: isoTime(now),
  };
  if (!letter) return outcome;
  const { source: _, ...failure } = letter;
  return { ...outcome, failure };
}

const RESULT_OF_AREA = { 'dead-letters': 'dead-lettered', quarantine: 'quarantined' } as const;

/** Takes records that are dead, or replayed and no longer waiting. Gives the cause for each that is not safe. */
export async function storeEndings(
  scene: Scene,
  tasks: readonly Task[],
  sourceOf: (task: Task) => StoredSource = (task) => plainSource(task.source),
): Promise<Map<Task, unknown>> {
  const { runtime, timeLeft } = scene;
  const unsafe = new Map<Task, unknown>();
  const dead = tasks.filter((task) => task.verdict === 'dead');
  const letters = new Map(dead.map((task) => [task, letterOf(scene, task, sourceOf(task))]));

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
  return unsafe;
}
