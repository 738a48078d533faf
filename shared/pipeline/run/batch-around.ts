/**
 * `around` for a batch handler. It is called for each record, and `next` settles when that record's outcome is
 * known. So it can skip or fail a record beforehand, and only observes afterwards.
 */
import type { Context } from 'aws-lambda';
import type { Config } from '../config.js';
import { Controls, RecordContext } from './controls.js';
import { callAround } from './hooks.js';
import { RecordView } from './record-view.js';

export class BatchAround {
  /** Whether the wrappers let the record through. It rejects as they do before that. */
  readonly isAdmitted: Promise<boolean>;
  /** Never rejects. */
  readonly finished: Promise<unknown>;
  /** What was thrown for the record. */
  error: unknown;
  /** Says that the record's try is over. */
  announce: () => void = () => {};

  constructor(config: Pick<Config, 'around' | 'tracer'>, lambda: Context, record: RecordView) {
    const controls = new Controls(config.tracer);
    // Only the batch's own context can publish.
    controls.close();
    const outcome = new Promise<void>((resolve) => {
      this.announce = resolve;
    });
    let admit: (isAdmitted: boolean) => void = () => {};
    const admitted = new Promise<boolean>((resolve) => {
      admit = resolve;
    });
    const wrappers = callAround(
      config.around,
      record,
      new RecordContext(record, lambda, controls),
      async () => {
        admit(true);
        await outcome;
        const failure = RecordView.taskOf(record)?.failure;
        if (failure) throw this.error ?? new Error(failure.message);
      },
    );
    this.isAdmitted = Promise.race([admitted, wrappers.then(() => false)]);
    this.finished = wrappers.catch(() => {});
  }
}
