/** One record on its way through one invocation. */
import type { Attempt } from '../envelope/envelope.js';
import type { Classification } from '../failure/classify.js';
import type { ErrorText } from '../failure/describe.js';
import type { ReplayTicket } from '../ledger/outcomes.js';
import type { OutgoingMessage } from '../ports.js';
import { recordId } from '../record/id.js';
import type { Source } from '../record/source.js';
import type { Place } from './ordering/key-queue.js';

export interface Failure extends Classification, ErrorText {
  step: string;
  fingerprint: string;
  /** An ISO time. */
  at: string;
  /** How many successes the process had seen by then. */
  successesBefore: number;
}

/** The tries that a record has used up. */
export interface History {
  readonly tries: number;
  readonly attempts: readonly Attempt[];
}

export const NO_HISTORY: History = { tries: 0, attempts: [] };

export interface Task {
  readonly source: Source;
  readonly arrivedWith: History;
  history: History;
  /** Null until it is needed. */
  id: string | null;
  replay: ReplayTicket | null;
  /** Its place in its key's line, with `ordering: 'key'`. */
  place: Place | null;
  /** It was in a batch that crashed, so it runs alone. */
  suspect: boolean;
  /** How often it has been sent on with no progress. */
  hops: number;
  /** A record waits, on the retry queue, unless it is proven done. */
  verdict: 'wait' | 'processed' | 'filtered' | 'dead';
  /** Epoch milliseconds; 0 is at once. */
  notBefore: number;
  /** Whether this invocation has run it, or has ruled that it will not. */
  taken: boolean;
  /** Of its latest try in this invocation. */
  failure: Failure | null;
  /** What it published and the broker does not have yet. */
  outputs: OutgoingMessage[] | null;
}

export function newTask(source: Source, history: History = NO_HISTORY): Task {
  return {
    source,
    arrivedWith: history,
    history,
    id: null,
    replay: null,
    place: null,
    suspect: false,
    hops: 0,
    verdict: 'wait',
    notBefore: 0,
    taken: false,
    failure: null,
    outputs: null,
  };
}

export function idOf(task: Task): string {
  task.id ??= recordId(task.source);
  return task.id;
}

/** Rules that the record does not run in this invocation, or that its run does not count. It spends no attempt. */
export function postpone(task: Task, notBefore: number): void {
  task.taken = true;
  task.verdict = 'wait';
  task.history = task.arrivedWith;
  task.notBefore = notBefore;
}

export function isUnresolved({ verdict }: Task): boolean {
  return verdict === 'wait' || verdict === 'dead';
}

/** For a copy of a record that its key's line has dealt with. It counts as filtered. */
export function dropAsRepeat(task: Task): void {
  task.taken = true;
  task.verdict = 'filtered';
  // What became of the record is for the other copy to say; this one would call it resolved.
  task.replay = null;
}
