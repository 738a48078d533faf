import type { Ports } from '../ports.js';
import { PooledEvidence } from './breaker/pooled-evidence.js';
import { ProbePacing } from './breaker/probe.js';
import type { SlowStart } from './breaker/slow-start.js';
import { Tally } from './waiting/tally.js';

/** What a process remembers between invocations. None of it is needed to keep a record. */
export interface Memory {
  readonly processId: string;
  readonly evidence: PooledEvidence;
  readonly pacing: ProbePacing;
  /** By cause. */
  readonly slowStarts: Map<string, SlowStart>;
  readonly tally: Tally;
  /** When it stored a sample error, by fingerprint. */
  readonly sampledAt: Map<string, number>;
  /** For each shared value that it has used, the batches since. */
  readonly idleBatches: Map<string, number>;
  /** Tries that have timed out and are still running. */
  timedOutTries: number;
  /** The tokens of isolated runs that ended well, and whose crash markers could not be removed. */
  readonly survivedRuns: Set<string>;
  hasAnnouncedOrder: boolean;
  /** Epoch milliseconds; the first by partition. */
  readonly nextSweepAt: Map<string, number>;
  nextDepthCheckAt: number;
  skipDlqTopicUntil: number;
}

export function randomName(random: () => number): string {
  return random().toString(36).slice(2);
}

const memories = new WeakMap<object, Memory>();

export function memoryOf(runtime: Pick<Ports, 'random'>): Memory {
  let memory = memories.get(runtime);
  if (!memory) {
    memory = {
      processId: randomName(runtime.random),
      evidence: new PooledEvidence(),
      pacing: new ProbePacing(),
      slowStarts: new Map(),
      tally: new Tally(),
      sampledAt: new Map(),
      idleBatches: new Map(),
      timedOutTries: 0,
      survivedRuns: new Set(),
      hasAnnouncedOrder: false,
      nextSweepAt: new Map(),
      nextDepthCheckAt: 0,
      skipDlqTopicUntil: 0,
    };
    memories.set(runtime, memory);
  }
  return memory;
}
