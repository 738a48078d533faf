/** What the server and the page say to each other. Times are epoch milliseconds, and bytes are base64. */

import type { UnreadableObject } from '../../shared/archive/scan.js';
import type { SelectionInput } from '../../shared/archive/selection.js';
import type { Envelope } from '../../shared/envelope/envelope.js';
import type { LedgerEntry } from '../../shared/ledger/entries.js';
import type { RecordState } from '../../shared/ledger/standing.js';
import type { Pause } from '../../shared/pipeline/breaker/pause.js';
import type { Payload } from '../../shared/record/source.js';
import type { DiscardReport } from '../../shared/replay/discard.js';
import type { ReplayInput } from '../../shared/replay/request.js';
import type { DryRun, ReplayStatus } from '../../shared/replay/state/status.js';
import type { DecodedRecord } from '../host/decode-record.js';

export interface Session {
  kind: 'local' | 'deployed';
  /** The pipeline, or the folder. */
  name: string;
  region?: string;
  /** The window of an address that names none. Null for all time. */
  defaultFrom: string | null;
  readOnly: boolean;
  /** Why no replay can be started, where none can. */
  noReplay: string | null;
  replayTopics: readonly string[];
  /** It was given a handler or a registry, with which to decode values. */
  decodes: boolean;
}

export interface Health {
  pause: Pause | null;
  resumeCommand: string;
  /** Replays that were started from this console and have not ended. */
  running: string[];
}

export type StateCounts = Partial<Record<RecordState, number>>;

/** How far the reading of a window has come. */
export interface Reading {
  /** False while figures may still be missing. */
  complete: boolean;
  /** The figures may be from before the latest replay or discard. */
  refreshing: boolean;
  objects: number;
  /** When the window was last read to its end. */
  asOf: number | null;
  /** Why reading has stopped short. */
  error: string | null;
  unreadable: UnreadableObject[];
  unreadableCount: number;
}

export interface CauseFacts {
  /** Null for the group of all causes past the catalog's bound. */
  fingerprint: string | null;
  errorType: string;
  step: string;
  errorName: string;
  message: string;
}

export interface CauseSummary extends CauseFacts {
  count: number;
  states: StateCounts;
  firstSeen: number;
  lastSeen: number;
  firstVersion: string;
  /** One count for each of the chart's bars. */
  trend: number[];
}

export interface Overview {
  reading: Reading;
  /** The resolved window. An end that is open is absent. */
  window: { from?: number; to?: number };
  /** Of the window, whether settled records are shown or not. */
  states: StateCounts;
  total: number;
  bars: { start: number; width: number; totals: number[] };
  /** The largest first. */
  causes: CauseSummary[];
  causeCount: number;
  /** The cause that the view is narrowed to, even where none of its records is shown. */
  cause: CauseFacts | null;
  errorTypes: string[];
  topics: string[];
  command: string;
}

export interface RecordRow {
  id: string;
  failedAt: number;
  state: RecordState;
  topic: string;
  partition: number;
  offset: string;
  key: string | null;
  value: string | null;
  message: string;
}

export interface RecordPage {
  reading: Reading;
  /** Of the records in view, how many have been searched. Null without a search. */
  search: { done: number; of: number } | null;
  total: number;
  page: number;
  rows: RecordRow[];
  command: string;
}

export interface RecordDetail {
  envelope: Envelope;
  state: RecordState;
  settled: boolean;
  history: LedgerEntry[];
  otherFailures: Pick<Envelope, 'failed_at' | 'error_name' | 'error_message' | 'fingerprint'>[];
  /** The archive object that holds it. */
  place: string;
  /** What selects this record alone. */
  selection: SelectionInput;
  command: string;
}

export type Decoded = DecodedRecord;

/** The beginnings of the ids that a search has found. */
export interface Matches {
  ids: string[];
}

export interface ReplayAsk {
  input: ReplayInput;
  /** New bytes for the one record that is selected. What is left out stays as it was. */
  edit?: Partial<Payload>;
}

/** An action is taken by handing back the `plan` of its dry run. */
export interface ReplayPlan {
  plan: string;
  dryRun: DryRun;
  command: string;
  /** The module that the command names, for an edited record. */
  fixModule?: { name: string; text: string };
}

export interface DiscardPlan {
  plan: string;
  dryRun: DiscardReport;
  /** All words of the command but the reason. */
  words: string[];
}

export interface ReplayView extends ReplayStatus {
  commands: Record<'start' | 'status' | 'cancel' | 'resume', string>;
}

export interface Refusal {
  error: { code: string; message: string };
}
