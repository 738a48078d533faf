import type { PlanDependencies } from '../dependencies.js';
import { SourceRowReader } from '../source/load-rows.js';
import type { ReplayRun } from '../state/run.js';
import { PartReader, type RowReader } from './part-reader.js';

export function rowReader(deps: PlanDependencies, run: ReplayRun): RowReader {
  return run.request.source ? new SourceRowReader(deps) : new PartReader(deps, run);
}
