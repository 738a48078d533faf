import type { Ports } from '../ports.js';
import { Evidence } from './breaker/evidence.js';

/** What a process remembers between invocations. None of it is needed to keep a record. */
export interface Memory {
  readonly processId: string;
  readonly evidence: Evidence;
  /** Tries that have timed out and are still running. */
  stragglers: number;
  /** Lone runs that ended well, and whose crash markers could not be removed. */
  readonly acquitted: Set<string>;
  knowsOfPause: boolean;
  hasToldOrdering: boolean;
  /** Epoch milliseconds. */
  nextPauseCheckAt: number;
  nextDepthCheckAt: number;
  topicRestsUntil: number;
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
      evidence: new Evidence(),
      stragglers: 0,
      acquitted: new Set(),
      knowsOfPause: false,
      hasToldOrdering: false,
      nextPauseCheckAt: 0,
      nextDepthCheckAt: 0,
      topicRestsUntil: 0,
    };
    memories.set(runtime, memory);
  }
  return memory;
}
