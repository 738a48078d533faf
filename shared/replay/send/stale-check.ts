/** Judges each record again as it is sent, by what the topic has taken in since the plan. */
import { DlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import { recordId } from '../../record/id.js';
import type { Source } from '../../record/source.js';
import type { ReplayDependencies } from '../dependencies.js';
import { LaterRecords, type Replayed, type Verdict } from '../stale/later-records.js';
import { identityOf } from '../stale/partition-scan.js';
import { subjectsOf } from '../stale/subjects.js';
import { overtakenSince } from '../state/activity.js';
import { type PlannedRun, refOf } from '../state/run.js';

/** Keys are blocked while the last of the topic is read, so no more than this much of its traffic is left for then. */
const CATCH_UP_EVERY_MS = 5 * SECOND;
const BLOCKED_READ_MAX_MS = 20 * SECOND;

export class StaleCheck {
  #caughtUpAt = Number.NEGATIVE_INFINITY;

  private constructor(
    private readonly deps: ReplayDependencies,
    private readonly run: PlannedRun,
    private readonly later: LaterRecords,
  ) {}

  /** Null for a replay that sends its records whatever has followed them. */
  static async open(deps: ReplayDependencies, run: PlannedRun): Promise<StaleCheck | null> {
    if (!run.plan.isChecked) return null;
    const { reader } = deps;
    const later = reader && (await LaterRecords.load({ ...deps, reader }, refOf(run)));
    if (later) return new StaleCheck(deps, run, later);
    throw new DlqError(
      'REPLAY_UNREADABLE',
      'What the plan read of the topics is missing. Resume the replay, which plans anew.',
    );
  }

  /** Blocks nothing. False if time ran out first. */
  async catchUp(deadline: number): Promise<boolean> {
    const { clock } = this.deps;
    if (clock.elapsed() < this.#caughtUpAt + CATCH_UP_EVERY_MS) return true;
    if (!(await this.later.readOn(deadline))) return false;
    this.#caughtUpAt = clock.elapsed();
    return true;
  }

  /** To be called while the records' keys are blocked. A newer record is then either seen here, or waits. */
  async judge(letters: readonly { id: string; source: Source }[]): Promise<Verdict[]> {
    const { deps, later } = this;
    const records = letters.map(({ id, source }): Replayed => {
      const { supersededBy } = subjectsOf(source, later.changeData);
      // Lambda's schema registry integration changes the bytes. A fix changes them too, and keeps the id.
      const ids = source.value_schema ? undefined : [id, recordId(source)];
      return { ids, topic: source.topic, partition: source.partition, ...identityOf(source), supersededBy };
    });
    await later.readOn(deps.clock.elapsed() + BLOCKED_READ_MAX_MS, { records });
    const verdicts = records.map((record) => later.judge(record));
    const sources = letters.map(({ source }) => source);
    const relyOnPlan = sources.filter(
      (_, index) => verdicts[index]?.is === 'current' && verdicts[index].hasLaterDeadLetter,
    );
    const overtaken = await overtakenSince(deps, this.run.id, later.startedAt, relyOnPlan, later.changeData);
    const because = 'another replay has sent a later dead letter of their key';
    return verdicts.map((verdict, index) =>
      overtaken.has(sources[index] as Source) ? { is: 'unchecked', because } : verdict,
    );
  }

  save(): Promise<void> {
    return this.later.save(refOf(this.run));
  }
}
