/** What the server and the page say to each other. Times are epoch milliseconds, and bytes are base64. */

import type { DecodedRecord } from '../../cli/host/decode-record.js';
import type { UnreadableObject } from '../../shared/archive/scan.js';
import type { SelectionInput } from '../../shared/archive/selection.js';
import type { CommonTraits } from '../../shared/archive/traits/tally.js';
import type { ErrorCode } from '../../shared/base/error-codes.js';
import type { Envelope } from '../../shared/envelope/envelope.js';
import type { EraseReport } from '../../shared/erase/report.js';
import type { LedgerEntry } from '../../shared/ledger/entries.js';
import type { RecordState } from '../../shared/ledger/state.js';
import type { Waiting } from '../../shared/ops/waiting/waiting.js';
import type { Pause } from '../../shared/pipeline/breaker/pause.js';
import type { Payload } from '../../shared/record/source.js';
import type { ReplayInput } from '../../shared/replay/request.js';
import type { Move, SeekNote } from '../../shared/replay/seek.js';
import type { DryRun, ReplayStatus } from '../../shared/replay/state/status.js';

export type { PipelineStatus } from '../../shared/ops/status.js';

export interface Session {
  kind: 'local' | 'deployed';
  /** The pipeline, or the folder. */
  name: string;
  region?: string;
  /** What names it in a command. */
  flags: string[];
  /** The window of an address that names none. Null for all time. */
  defaultFrom: string | null;
  readOnly: boolean;
  /** Why no replay can be started, where none can. */
  noReplay: string | null;
  replayTopics: readonly string[];
  /** The deployment replays by itself what a deploy or the end of an outage has fixed. */
  autoReplay: boolean;
  /** It was given a handler or a registry, with which to decode values. */
  decodes: boolean;
  /** Some fields or headers are hidden, besides credentials. */
  hasMask: boolean;
  /** The console was started on all pipelines, and this is one of them. */
  isOneOfAll: boolean;
}

/** Of a console that was started on all pipelines, where the address names none. */
export interface AllPipelinesSession {
  kind: 'all';
  readOnly: boolean;
}

export interface Health {
  pause: Pause | null;
  /** Records that wait for a retry or are held. Null where they could not be counted. */
  waiting: number | null;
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
  /** Changes when any record or state that has been read does. */
  revision: number;
  /** When the window was last read to its end. */
  asOf: number | null;
  /** Why reading has stopped short. */
  error: string | null;
  unreadable: UnreadableObject[];
  unreadableCount: number;
}

export interface CauseFacts {
  fingerprint: string;
  errorType: string;
  step: string;
  errorName: string;
  message: string;
}

export type CountedCause = CauseFacts & { count: number };

/** Of a cause's dead letters in the whole archive, settled or not. */
export interface Lifetime {
  first: number;
  /** The function version of the first. */
  version: string;
  last: number;
  /** False while what lies before the window, or after it, is still being looked through. */
  hasFirst: boolean;
  hasLast: boolean;
}

/** Its `message` is the commonest of the view. */
export interface CauseSummary extends CountedCause {
  /** Its records differ in their messages. */
  hasVariants: boolean;
  lifetime: Lifetime;
  states: StateCounts;
  /** One count for each of the chart's bars. */
  trend: number[];
}

/** Counted in the same records, which are a sample if there are many. */
export interface CauseSample extends CommonTraits {
  /** So few records could be read that no trait can be told. */
  isTooFew: boolean;
  /** The commonest messages, and how many different ones there are. */
  variants: { message: string; count: number }[];
  variantCount: number;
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
  /** The errors with which that cause's quarantined records failed their replay, the commonest first. */
  quarantinedAs: CountedCause[];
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
  /** Of all pages. */
  states: StateCounts;
  page: number;
  rows: RecordRow[];
  command: string;
}

/** What one replay sent in place of a record's bytes. */
export interface RecordEdit {
  replay: string;
  at: string;
  /** The module, or what else made the change. */
  fix: string;
  /** What became of the latest replay that sent these bytes. */
  outcome: LedgerEntry;
  before: Payload;
  after: Payload;
}

export interface RecordDetail {
  /** The failure that stands for the record. In quarantine it holds the bytes that were last sent. */
  envelope: Envelope;
  /** The dead letter with the bytes as they came from the topic. */
  original: Envelope;
  /** Oldest first. */
  edits: RecordEdit[];
  /** By replay: the edit that it sent, from 1, or 0 for the original. */
  sent: Record<string, number>;
  /** The same for the next replay. */
  sends: number;
  /** The parts in which something is hidden. */
  hidden: (keyof Payload)[];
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

/** Records of a list, by the beginnings of their ids. */
export interface Matches {
  ids: string[];
  states: StateCounts;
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

export type Change = 'discard' | 'reopen';

/** As the command of that name prints it with `--json`. Each has the count of its own verb. */
export interface ChangeReport {
  discarded?: number;
  reopened?: number;
  skipped: number;
  /** Runs the records that waited behind those that were discarded. */
  replay?: string | null;
  unreadable: UnreadableObject[];
}

export interface ChangePlan {
  plan: string;
  dryRun: ChangeReport;
  /** Of the records that it would change, the largest first. */
  causes: CountedCause[];
  causeCount: number;
  /** Under strict order, a discard frees the records behind it. */
  startsReplay: boolean;
  /** All words of the command but the reason. */
  words: string[];
}

export interface ErasurePlan extends Pick<ChangePlan, 'plan' | 'words'> {
  dryRun: EraseReport;
}

export interface ReplayView extends ReplayStatus {
  commands: Record<'start' | 'status' | 'cancel' | 'resume', string>;
  /** By fingerprint: a message for each cause that its selection names, where one is known. */
  causeNames: Record<string, string>;
}

/** How some records of one cause failed in a replay. */
export interface ReplayFailure extends CountedCause {
  /** The fingerprint that they had before. */
  was: string;
  /** How many are still in quarantine with this error. */
  quarantined: number;
}

/** What the ledger says now of the records that a replay was to send. */
export interface ReplayOutcome {
  /** A resume would take these up. Of them, `failing` failed in this replay or have a cause that its canary held back. */
  open: number;
  failing: number;
  /** By fingerprint. */
  states: Record<string, StateCounts>;
  /** The commonest first. */
  failures: ReplayFailure[];
  /** What it put in quarantine and is still there, and when the first of that failed. */
  quarantined: number;
  quarantinedSince: number | null;
}

export interface WaitingView extends Waiting {
  reasonWords: Record<string, string>;
  command: string;
}

/** A move of the group. `skipped` selects what it passes over, for a replay. */
export interface SeekView extends SeekNote {
  skipped: ReplayInput | null;
}

export interface Stream {
  /** Where the group is in each partition, as the move to the end that would skip its lag. */
  partitions: Move[];
  /** The newest first. */
  seeks: SeekView[];
}

export interface SeekPlan {
  plan: string;
  partitions: Move[];
  /** It is paused, with its mappings disabled, as a move needs. */
  isStopped: boolean;
  command: string;
}

export interface Refusal {
  error: { code: ErrorCode; message: string };
}
