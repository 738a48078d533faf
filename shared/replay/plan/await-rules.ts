import { DlqError } from '../../base/dlq-error.js';
import { MINUTE } from '../../base/limits.js';
import { RULES_KEY } from '../../pipeline/ordering/rules.js';
import type { ReplayDependencies } from '../dependencies.js';
import type { Progress } from '../state/progress.js';

const ANSWER_WAIT_MS = MINUTE;
const LOOK_EVERY_MS = 200;

/** On a quiet topic the stored rules may be those of the code before the last deploy, so the handler is asked anew. */
export async function awaitRules(deps: ReplayDependencies, progress: Progress): Promise<void> {
  if (deps.runsAtOnce) return;
  const { state, clock } = deps;
  const revision = async (): Promise<string | undefined> => (await state.get([RULES_KEY]))[0]?.revision;
  const before = await revision();
  await deps.askForRules();
  for (const until = clock.now() + ANSWER_WAIT_MS; clock.now() < until; ) {
    if ((await revision()) !== before || (await progress.waitUntil(clock.now() + LOOK_EVERY_MS))) return;
  }
  if (before === undefined) {
    throw new DlqError(
      'TIMED_OUT',
      'The retry function has not said how its records are ordered, and may not be running. Run "dlq doctor".',
    );
  }
}
