/** What a replay depends on. A local archive and Step Functions differ only here. */

import type { Envelope } from '../envelope/envelope.js';
import type { OrderRules } from '../pipeline/ordering/rules.js';
import type { enqueueRecords, ReplayedRecord } from '../pipeline/retry-queue/enqueue.js';
import type { Ports, TopicReader } from '../ports.js';

export type Stores = Pick<Ports, 'archive' | 'state' | 'clock'>;

/** Enough to plan, which is all that a dry run does. */
export interface PlanDependencies extends Stores {
  pipeline: string;
  /** Null where there is no broker. */
  reader: TopicReader | null;
  /** The topics that the pipeline reads, from which a published record comes back with an outcome. */
  sourceTopics: readonly string[];
  /** The handler's. Null where they are not known, as before it has ever run. */
  orderRules(): Promise<OrderRules | null>;
}

export interface ReplayDependencies extends PlanDependencies, Pick<Ports, 'producer' | 'random'> {
  /** Puts records on the retry queue. For each: null, or why it was not taken. */
  enqueue(
    records: ReplayedRecord[],
    options: Parameters<typeof enqueueRecords>[2],
  ): Promise<(Error | null)[]>;
  /** `enqueue` also runs the records to their outcomes, so there is never one to wait for. */
  runsAtOnce: boolean;
  /** Has the handler store its rules, in a while. */
  askForRules(): Promise<void>;
  isPaused(): Promise<boolean>;
  queueDepth(): Promise<number>;
  /** Rejects unless every envelope is durable. */
  quarantine(envelopes: Envelope[]): Promise<void>;
  /** What a local handler has published in this attempt. */
  outputs?(): Outputs;
}

export interface Outputs {
  count: number;
  /** The folder of the archive that keeps them, if they went to no broker. */
  keptIn?: string;
}

export async function rulesOf(deps: PlanDependencies): Promise<OrderRules> {
  return (await deps.orderRules()) ?? { ordering: 'key', stale: null, changeData: null };
}
